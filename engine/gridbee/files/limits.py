"""The largest inputs that are read. Above them a file is refused before any work is done on it."""

from gridbee.model.errors import Fault, InputError

MAX_BYTES = 50 * 2**20
MAX_BUSES = 20_000
MAX_BRANCHES = 60_000
MAX_UNITS = 5_000
MAX_ROWS = 100_000


def check_size(place: str, size_bytes: int, what: str = "is") -> None:
    if size_bytes > MAX_BYTES:
        cause = f"it {what} {size_bytes / 2**20:,.1f} MB, above the limit of {MAX_BYTES // 2**20} MB."
        raise InputError([Fault(cause, place)])


def check_count(place: str, count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise InputError([Fault(f"it has {count:,} {noun}, above the limit of {limit:,}.", place)])
