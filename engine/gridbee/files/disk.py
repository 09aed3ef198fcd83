"""Reading and writing whole files. The operating system's errors are reported as input errors."""

import os
import uuid
from pathlib import Path

from gridbee.files.limits import check_size
from gridbee.model.errors import Fault, InputError


def read_bytes(path: Path) -> bytes:
    try:
        check_size(path.name, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError([Fault(f"it cannot be read: {error.strerror}.", str(path))]) from None


def check_writable(path: Path) -> None:
    """Check that a file can be written, so that a bad path is refused before a long run and not after it."""
    if path.is_dir():
        raise InputError([Fault("it is a folder, and a file name is needed.", str(path))])
    if not path.parent.is_dir():
        raise InputError([Fault(f"it cannot be written: the folder {path.parent} does not exist.", str(path))])


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that an interruption leaves either the old content or the whole new content."""
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            path.write_bytes(content)  # A pipe or a device must not be replaced by a file.
            return
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError([Fault(f"it cannot be written: {error.strerror}.", str(path))]) from None
