"""Parallel branches that no switch can part, such as a substation's two transformers. They count as one branch."""

from dataclasses import dataclass

import numpy as np

from gridbee.model.elements import LiveEnd
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Parallels:
    leader: Ints  # for each branch, the first of its group, which is usually itself
    share: Floats  # of its group's current

    @classmethod
    def of(cls, grid: Grid) -> "Parallels":
        """Only branches with one ratio and one phase shift, since others would drive a current round their loop."""
        branches, firsts = grid.branches, dict[tuple[float, ...], int]()
        leader, ratio = np.arange(len(branches)), branches.ratio
        for row in np.flatnonzero(branches.closed & ~branches.switchable & ~branches.is_coupler).tolist():
            ends = branches.from_bus[row], branches.to_bus[row]
            is_symmetric = ratio[row] == 1 and branches.shift_deg[row] == 0
            key = (*(sorted(ends) if is_symmetric else ends), round(ratio[row], 9), round(branches.shift_deg[row], 9))
            leader[row] = firsts.setdefault(key, row)
        y_pu = 1 / np.where(branches.is_coupler, 1, branches.r_pu + 1j * branches.x_pu)
        return cls(leader, abs(y_pu / _summed(leader, y_pu)[leader]))

    @property
    def is_follower(self) -> Flags:
        return np.asarray(self.leader != np.arange(len(self.leader)))

    def merged(self, grid: Grid) -> Grid:
        """Each leader stands for its group, with the rating at which the first member fills. Followers are open."""
        branches, follows = grid.branches, self.is_follower
        if not follows.any():
            return grid
        leads = np.isin(np.arange(len(branches)), self.leader[follows])
        z_pu = branches.r_pu + 1j * branches.x_pu
        z_pu[leads] = 1 / _summed(self.leader, 1 / np.where(branches.is_coupler, 1, z_pu))[leads]
        ratings = {name: np.full(len(branches), np.nan) for name in ("max_a", "rating_mva")}
        for name, joint in ratings.items():
            np.fmin.at(joint, self.leader, getattr(branches, name) / self.share)
        return grid.with_branches(
            r_pu=z_pu.real,
            x_pu=z_pu.imag,
            g_pu=_summed(self.leader, branches.g_pu),
            b_pu=_summed(self.leader, branches.b_pu),
            closed=branches.closed & ~follows,
            live_end=np.where(follows, LiveEnd.NEITHER, branches.live_end),
            **ratings,
        )


def _summed(leader: Ints, values: np.ndarray) -> np.ndarray:
    totals = np.zeros_like(values)
    np.add.at(totals, leader, values)
    return totals
