"""Adding ties to a feeder."""

from dataclasses import dataclass, replace

import numpy as np

from gridbee.model.elements import Branches, concatenated
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.options import Options, require
from gridbee.model.types import Id


@dataclass(frozen=True, kw_only=True)
class Tie(Options):
    from_bus: Id
    to_bus: Id
    r_ohm: float
    x_ohm: float
    max_a: float | None = None

    def validate(self) -> None:
        name = f"The tie from {self.from_bus} to {self.to_bus}"
        require(self.r_ohm >= 0, f"{name} has a negative resistance.")
        require(self.max_a is None or self.max_a > 0, f"{name} needs a rating above 0, or none.")


def with_ties(grid: Grid, ties: tuple[Tie, ...]) -> Grid:
    """The grid with these ties added as open branches, numbered after its highest branch number."""
    if not ties:
        return grid
    ends = np.array([[grid.buses.position(tie.from_bus), grid.buses.position(tie.to_bus)] for tie in ties])
    kv = grid.buses.kv[ends]
    for tie, (one, other), (one_kv, other_kv) in zip(ties, ends, kv, strict=True):
        name = f"The tie from {tie.from_bus} to {tie.to_bus}"
        require(one != other, f"{name} starts and ends at the same bus.")
        require(one_kv == other_kv, f"{name} needs one known voltage at both ends, not {one_kv:g} and {other_kv:g} kV.")
    first = 1 + max((key for key in grid.branches.ids if isinstance(key, int)), default=0)
    base_ohm = kv[:, 0] ** 2 / BASE_MVA
    added = Branches(
        tuple(range(first, first + len(ties))),
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        r_pu=np.array([tie.r_ohm for tie in ties]) / base_ohm,
        x_pu=np.array([tie.x_ohm for tie in ties]) / base_ohm,
        max_a=np.array([tie.max_a or np.nan for tie in ties]),
        closed=np.zeros(len(ties), dtype=bool),
    )
    return replace(grid, branches=concatenated([grid.branches, added]))
