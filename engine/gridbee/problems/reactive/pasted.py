"""Reactive settings pasted as JSON, or one to a line as papers print them: "V1 1.06", "T4-18 0.98", "Qc18 7.2"."""

import re

import numpy as np

from gridbee.files.json_file import parse_json
from gridbee.files.tables.numbers import NumberStyle, shown
from gridbee.model.errors import Fault, InputError
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Id
from gridbee.problems.reactive.types import ControlField, Solution

PLACE = "The pasted settings"
_LINE = re.compile(r"(vg?|t|qc?)[\s_]*(\S.*?)[\s=:;]+(\S+)", re.IGNORECASE)
_FIELDS: dict[str, ControlField] = {"v": "generator_v_pu", "t": "tap_ratio", "q": "shunt_mvar"}


def read_settings(text: str, grid: Grid, shunts_in_pu: bool = False) -> Solution:
    """Read a solution. Lines without a digit are skipped as headings. "T4-18" sets every transformer from 4 to 18."""
    if text.lstrip().startswith("{"):
        document = parse_json(PLACE, text.encode())
        solution: Solution = document.get("solution", document)
        return solution
    solution, faults = Solution(generator_v_pu={}, tap_ratio={}, shunt_mvar={}), []
    for row, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if any(map(str.isdigit, line)):
            try:
                field, keys, value = _setting(line, grid)
            except ValueError as error:
                faults.append(Fault(str(error), PLACE, row))
                continue
            scale = BASE_MVA if shunts_in_pu and field == "shunt_mvar" else 1
            solution[field] |= dict.fromkeys(map(str, keys), round(scale * value, 10))
    if faults or not any(solution.values()):
        raise InputError(faults or [Fault("there is no setting in them.", PLACE)])
    return solution


def _setting(line: str, grid: Grid) -> tuple[ControlField, list[Id], float]:
    if not (match := _LINE.fullmatch(line)):
        raise ValueError(f"{shown(line)} is not a setting such as V1 1.06, T4-18 0.98 or Qc18 7.2.")
    field, value = _FIELDS[match[1][0].lower()], NumberStyle(".").read(match[3].replace(",", "."))
    keys = _transformers(match[2], grid) if field == "tap_ratio" else [grid.buses.ids[grid.buses.position(match[2])]]
    return field, keys, value


def _transformers(name: str, grid: Grid) -> list[Id]:
    branches, ends = grid.branches, re.split("[-–]", name)
    if len(ends) != 2 or name in branches.ids:
        return [branches.ids[branches.position(name)]]
    rows = [grid.buses.position(bus) for bus in ends]
    between = branches.is_transformer & np.isin(branches.from_bus, rows) & np.isin(branches.to_bus, rows)
    if not between.any():
        raise ValueError(f"No transformer joins buses {ends[0]} and {ends[1]}.")
    return branches.ids_at(between)
