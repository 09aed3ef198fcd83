"""The result of a study whose answer is a table, such as a switching plan or a Pareto front."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from gridbee.model.plain import to_plain
from gridbee.model.types import Json

RowT = TypeVar("RowT", bound=Mapping[str, object], covariant=True)


@dataclass(frozen=True)
class Listing(Generic[RowT]):
    """`rows` are JSON objects with equal keys, whose figures come from pandapower."""

    summary: str
    rows: tuple[RowT, ...]
    feasible: bool = True
    is_exact: bool = False  # The whole table is proven to be complete or optimal.

    def to_dict(self) -> Json:
        return dict(to_plain(self))

    def table(self) -> pd.DataFrame:
        """The rows as a table to read. Lists become text, and the solutions are left out."""
        return pd.DataFrame(
            {
                name: ", ".join(map(str, cell)) if isinstance(cell, list) else cell
                for name, cell in row.items()
                if name != "solution"
            }
            for row in self.rows
        )
