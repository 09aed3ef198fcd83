"""`gridbee app`: the dashboard."""

import runpy
import sys
from typing import Annotated

import typer

from gridbee.files.catalogue import APP_ROOT


def app(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "localhost",
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="By default 8501, or the next free one.")] = None,
) -> None:
    """Open the dashboard."""
    # Streamlit reads the other settings from .streamlit/config.toml beside the script.
    arguments = ["run", str(APP_ROOT / "streamlit_app.py"), "--server.address", host]
    sys.argv = ["streamlit", *arguments, *(["--server.port", str(port)] if port else [])]
    runpy.run_module("streamlit", run_name="__main__")  # This does what `python -m streamlit` does, in this process.
