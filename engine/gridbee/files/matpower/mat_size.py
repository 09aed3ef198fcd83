"""A .mat file's compressed parts are measured before SciPy unpacks them."""

import struct
import zlib

from gridbee.files.limits import MAX_BYTES, check_size
from gridbee.model.errors import Fault, InputError

UNREADABLE = "it is not a readable .mat file. If it is of version 7.3, save it again with -v7."
_HEADER_BYTES = 128
_COMPRESSED, _MATRIX, _DIMENSIONS = 15, 14, 5
_DATA_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18))


def check_unpacked_size(place: str, content: bytes) -> None:
    """Also walks the file's tags, since SciPy's compiled reader trusts them and can crash on a damaged one."""
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    try:
        if order is None or struct.unpack_from(f"{order}H", content, _HEADER_BYTES - 4)[0] != 0x100:
            raise ValueError
        total, at = 0, _HEADER_BYTES
        while at < len(content):
            kind, size = struct.unpack_from(f"{order}II", content, at)
            variable = content[at : at + 8 + size]
            if kind == _COMPRESSED:
                variable = zlib.decompressobj().decompress(variable[8:], MAX_BYTES + 1 - total)
            total, at = total + len(variable), at + 8 + size
            check_size(place, total, "unpacks to at least")
            _walk(memoryview(variable), order)
    except InputError:
        raise
    except (ValueError, struct.error, zlib.error, RecursionError):
        raise InputError([Fault(UNREADABLE, place)]) from None


def _walk(elements: memoryview, order: str) -> None:
    at = count = 0
    while at < len(elements):
        kind, size = struct.unpack_from(f"{order}II", elements, at)
        if kind >> 16:  # A small element is packed into its tag.
            kind, size = kind & 0xFFFF, 0
        body = elements[at + 8 : at + 8 + size]
        if kind not in _DATA_TYPES or len(body) < size:
            raise ValueError
        if kind == _MATRIX:
            _walk(body, order)
        elif kind == _DIMENSIONS and count == 1 and size >= 8:
            rows, columns = struct.unpack_from(f"{order}ii", body)
            if not 0 <= rows * columns <= MAX_BYTES:
                raise ValueError
        at, count = at + 8 + size + -size % 8, count + 1
