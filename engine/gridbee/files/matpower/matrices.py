"""The fields of a case file as matrices, and as tables whose faults name a line and a column."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gridbee.files.matpower.script import Fields
from gridbee.files.tables.parsing import LARGEST_NUMBER, Findings, Table
from gridbee.model.errors import Fault, InputError
from gridbee.model.types import Floats

_MAY_BE_INFINITE = ("QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "ANGMIN", "ANGMAX", "QMINF", "QMAXF", "QMINT", "QMAXT")
_UNCHECKED = ("MBASE", "RATE_B", "RATE_C", "BUS_AREA", "ZONE", "VM", "PT")


@dataclass(frozen=True)
class CaseFile:
    place: str
    fields: Fields
    findings: Findings

    def matrix(self, name: str) -> Floats:
        """Return a field as a matrix, which is empty if the file has no such field."""
        try:
            matrix = np.atleast_2d(np.asarray(self.fields.values.get(name, ())))
            if matrix.ndim == 2 and matrix.dtype.kind in "fiub":
                return matrix.astype(float)
        except ValueError:
            pass
        raise InputError([Fault(f"{name} is not a matrix of real numbers.", self.place)])

    def table(self, name: str, needed: Mapping[str, int], unchecked: Collection[str] = _UNCHECKED) -> Table:
        """Rows are numbered by their line in the file, where that is known."""
        matrix, lines = self.matrix(name), self.fields.lines.get(name, [])
        if matrix.shape[1] < max(needed.values()):
            cause = f"{name} has {matrix.shape[1]} columns, and needs {max(needed.values())}."
            raise InputError([Fault(cause, self.place)])
        cells = {column: matrix[:, number - 1].tolist() for column, number in needed.items()}
        has_lines = len(lines) == len(matrix)
        rows = lines if has_lines else list(range(1, len(matrix) + 1))
        table = Table(
            f"{self.place}, {name}", rows, cells, frozenset(cells), self.findings, "line" if has_lines else "row"
        )
        for column in (column for column in needed if column not in unchecked):
            values = table.numbers(column)
            is_usable = ~np.isnan(values) if column in _MAY_BE_INFINITE else abs(values) < LARGEST_NUMBER
            table.reject(~is_usable, column, "it is not a usable number.")
            table.columns[column] = np.where(is_usable, values, 0).tolist()
        return table

    def present(self, name: str, columns: Mapping[str, int]) -> dict[str, int]:
        """Return those of the named columns that the matrix is wide enough to have."""
        width = self.matrix(name).shape[1]
        return {column: number for column, number in columns.items() if number <= width}

    @property
    def is_version_1(self) -> bool:
        """Recognise version 1 of the format in the same way as MATPOWER's loadcase."""
        stated = str(np.squeeze(np.asarray(self.fields.values.get("version", ""), dtype=object))).strip()
        if stated.removesuffix(".0") in ("1", "2"):
            return stated.startswith("1")
        return bool(self.matrix("gen").shape[1] < 21)


def make_bus_numbers_whole(table: Table, column: str) -> None:
    numbers = table.numbers(column)
    table.reject(numbers != numbers.round(), column, "a bus number is a whole number.")
    table.columns[column] = [int(number) for number in numbers]
