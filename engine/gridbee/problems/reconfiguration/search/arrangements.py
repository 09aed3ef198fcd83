"""The choices that lie outside a radial search. Each set of them is an arrangement, which gets a search of its own.

A freed piece of supply equipment may change state, a tolerated ring may be opened, and a de-energised area without
load may be energised to carry power through. The empty arrangement leaves all of them as the case has them.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gridbee.model.types import Flags
from gridbee.network.powerflow.mesh import find_chords
from gridbee.problems.reconfiguration.model import NO_CAP, Switchgear
from gridbee.problems.reconfiguration.studied import Setting

Choices: TypeAlias = frozenset[int]
"""Positions among the freed supply branches, then the rings, then the idle areas."""

Weights: TypeAlias = tuple[float, float, float, float]


def choice_count(setting: Setting) -> int:
    return int(setting.freed.sum()) + len(setting.tolerated_rings) + len(setting.idle_areas)


@dataclass(frozen=True, eq=False)
class Arrangement:
    setting: Setting
    closed: Flags  # the case's branches, with the chosen supply equipment operated
    searched: Flags  # the branches that the radial search may change

    @classmethod
    def of(cls, setting: Setting, choices: Choices = frozenset()) -> "Arrangement":
        branches, is_chosen = setting.grid.branches, (place in choices for place in range(choice_count(setting)))
        closed, searched = branches.closed.copy(), branches.switchable & ~setting.freed
        for row in np.flatnonzero(setting.freed):
            closed[row] ^= next(is_chosen)
        for ring in setting.tolerated_rings:
            searched[ring] &= next(is_chosen)
        for area in setting.idle_areas:
            searched[area[branches.from_bus] | area[branches.to_bus]] &= next(is_chosen)
        return cls(setting, closed, searched)

    @classmethod
    def around(cls, setting: Setting, closed: Flags) -> "Arrangement":
        """The one in which `closed` is radial, if it keeps the rules."""
        branches = setting.grid.branches
        held = setting.freed | setting.may_form_loops(closed)
        return cls(setting, np.where(held, closed, branches.closed), branches.switchable & ~held)

    @property
    def operations(self) -> int:
        return int((self.closed != self.setting.grid.branches.closed).sum())

    def gear(self, weights: Weights) -> Switchgear:
        setting, cap = self.setting, self.setting.scenario.max_switching
        grid = setting.limits.applied_to(setting.grid).with_branches(closed=self.closed, switchable=self.searched)
        is_chord = find_chords(grid)
        return Switchgear(
            grid.with_branches(closed=self.closed & ~is_chord, live_end=grid.branches.live_end * ~is_chord),
            grid.supplied(self.closed | self.searched),
            weights,
            NO_CAP if cap is None else cap - self.operations,
            setting.balance_mva,
            setting.solar_mw,
            setting.periods,
            is_chord,
            grid.load_kw(setting.energised & ~grid.is_source),
        )

    def is_hopeless(self, gear: Switchgear) -> bool:
        """Whether a fault that no search could mend rules out every configuration."""
        setting = self.setting
        if setting.out.any():
            is_cut_off = setting.extra_unserved_kw(~gear.fed) > 0
        else:
            is_cut_off = bool(setting.wrongly_unsupplied(~gear.fed).any())
        return is_cut_off or gear.goal.source_violation > 0 or gear.max_switching < 0

    def real_states(self, closed: Flags) -> Flags:
        """A search's configuration as one of the whole case. Nobody operates a switch between de-energised buses."""
        branches, energised = self.setting.grid.branches, self.setting.grid.supplied(closed)
        is_searched = self.searched & (energised[branches.from_bus] | energised[branches.to_bus])
        return np.where(is_searched, closed, self.closed)
