"""Load and solar profiles."""

from pathlib import Path

from gridbee.files.disk import read_bytes
from gridbee.files.tables.parsing import Column, Findings, parse_table
from gridbee.files.tables.raw import RawTable, read_csv, read_workbook
from gridbee.model.errors import Fault, InputError
from gridbee.problems.reconfiguration.scenario import Profile

_COLUMNS = (Column("load"), Column("solar", default=0.0, aliases=("pv",)), Column("hours", default=1.0))
_LARGEST_FACTOR = 10


def load_profile(path: Path) -> Profile:
    return read_profile(path.name, read_bytes(path))


def read_profile(file: str, content: bytes) -> Profile:
    if file.lower().endswith(".xlsx"):
        return profile_from_table(next(iter(read_workbook(file, content).values()), RawTable(file, ())))
    return profile_from_table(read_csv(file, content))


def profile_from_table(raw: RawTable) -> Profile:
    findings = Findings()
    table = parse_table(raw, _COLUMNS, findings)
    if table is None or not len(table):
        raise InputError(findings.faults or [Fault("it has no periods.", raw.place)])
    for column in ("load", "solar"):
        factors = table.numbers(column)
        table.reject(
            (factors < 0) | (factors > _LARGEST_FACTOR), column, "it must be a factor from 0 to 10, such as 0.8."
        )
    table.reject(table.numbers("hours") <= 0, "hours", "a period lasts more than 0 hours.")
    findings.raise_faults()
    return Profile(load=tuple(table["load"]), solar=tuple(table["solar"]), hours=tuple(table["hours"]))
