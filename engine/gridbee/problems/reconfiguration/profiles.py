"""Load and solar profiles: reading them from a file, and made-up examples."""

from pathlib import Path

import numpy as np

from gridbee.files.disk import read_bytes
from gridbee.files.tables.parsing import Column, Findings, parse_table
from gridbee.files.tables.raw import RawTable, read_csv, read_workbook
from gridbee.model.errors import Fault, InputError
from gridbee.problems.reconfiguration.scenario import Profile

_COLUMNS = (Column("load"), Column("solar", default=0.0, aliases=("pv",)), Column("hours", default=1.0))


def load_profile(path: Path) -> Profile:
    return read_profile(path.name, read_bytes(path))


def read_profile(file: str, content: bytes) -> Profile:
    is_workbook = file.lower().endswith(".xlsx")
    tables = read_workbook(file, content).values() if is_workbook else [read_csv(file, content)]
    raw = next(iter(tables), RawTable(file, ()))
    findings = Findings()
    table = parse_table(raw, _COLUMNS, findings)
    if table is None or not len(table):
        raise InputError(findings.faults or [Fault("it has no periods.", raw.place)])
    for column in ("load", "solar"):
        factors = table.numbers(column)
        table.reject((factors < 0) | (factors > 10), column, "it must be a factor from 0 to 10, such as 0.8.")
    table.reject(table.numbers("hours") <= 0, "hours", "a period must last more than 0 hours.")
    findings.raise_faults()
    return Profile(load=tuple(table["load"]), solar=tuple(table["solar"]), hours=tuple(table["hours"]))


def example_profile(days: int) -> Profile:
    """A made-up hourly profile with a morning and an evening peak. Winter has more load and less sun."""
    hours = np.arange(24 * days)
    clock = hours % 24
    summer = (1 - np.cos(2 * np.pi * (hours // 24) / 365)) / 2 if days > 1 else np.ones(24)
    daily = 0.45 + 0.3 * np.exp(-(((clock - 9) / 3.5) ** 2)) + 0.55 * np.exp(-(((clock - 19) / 3) ** 2))
    load = daily * (1 - 0.25 * summer)
    solar = np.clip(1 - ((clock - 12.5) / (4 + 3 * summer)) ** 2, 0, None) * (0.4 + 0.6 * summer)
    return Profile(load=tuple((load / load.max()).round(2)), solar=tuple(solar.round(2)))
