"""JSON objects from users' files."""

import json
from pathlib import Path
from typing import Any

from gridbee.files.disk import read_bytes
from gridbee.files.text import decode
from gridbee.model.errors import Fault, InputError
from gridbee.model.types import Json


def read_json(path: Path) -> Json:
    return parse_json(path.name, read_bytes(path))


def read_solution(path: Path) -> Any:
    """Read the solution from a file that holds a solution, a whole result or a saved run."""
    document = read_json(path)
    return document.get("solution", document)


def parse_json(place: str, content: bytes) -> Json:
    try:
        document = json.loads(decode(place, content)[0])
    except json.JSONDecodeError as error:
        raise InputError(
            [Fault(f"it is not valid JSON: {error.msg}.", place, error.lineno, str(error.colno))]
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError([Fault("it is nested too deeply, or holds a number too long to read.", place)]) from None
    if not isinstance(document, dict):
        raise InputError([Fault("it must hold one JSON object, in braces.", place)])
    return document
