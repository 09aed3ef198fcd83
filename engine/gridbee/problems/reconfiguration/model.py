"""A feeder and a goal, ready for the kernels: the one object that every search works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats, Ints
from gridbee.model.violation import VOLTAGE_TOLERANCE_PU
from gridbee.network.powerflow import sweep
from gridbee.network.powerflow.feeder import Feeder, build_feeder
from gridbee.network.powerflow.feeder_flow import solve_feeder
from gridbee.problems.reconfiguration.search import scoring, topology
from gridbee.problems.reconfiguration.search.scoring import Goal

NO_CAP = 10**9
_MESHED_SWEEP_COST = 3


@dataclass(frozen=True, eq=False)
class Switchgear:
    """A configuration is a mask of closed branches. Only the buses in `fed` get supply, and all of them do.

    The chords of loops that stay closed are open in `grid` and in every configuration. Only the power flow sees them.
    """

    grid: Grid
    fed: Flags
    weights: tuple[float, float, float, float]
    max_switching: int
    balance_mva: Floats
    solar_mw: Floats
    periods: Any
    is_chord: Flags
    least_served_kw: float = 0.0  # when load is shed; the load at the sources is not counted

    def changed(self, **fields: Any) -> "Switchgear":
        return replace(self, **fields)

    @cached_property
    def _ends_fed(self) -> Ints:
        branches = self.grid.branches
        return np.asarray(self.fed[branches.from_bus].astype(np.int64) + self.fed[branches.to_bus])

    @property
    def has_both_ends_fed(self) -> Flags:
        return np.asarray(self._ends_fed == 2)

    @cached_property
    def feeder(self) -> Feeder:
        """Branches between two dark buses are hidden from the kernels, as open and fixed."""
        branches = self.grid.branches
        visible = self.grid.with_branches(
            closed=branches.closed & (self._ends_fed > 0), switchable=branches.switchable & self.has_both_ends_fed
        )
        return build_feeder(
            visible, self.is_chord, self.has_both_ends_fed, self.balance_mva, self.solar_mw, self.periods
        )

    @property
    def sweep_cost(self) -> int:
        """How long a bus takes to solve, relative to one on a radial feeder."""
        return _MESHED_SWEEP_COST if len(self.feeder.mesh.chords) else 1

    @property
    def size(self) -> int:
        """The work of scoring one configuration, in buses swept."""
        return len(self.fed) * len(self.periods) * self.sweep_cost

    @cached_property
    def has_choice_of_end(self) -> Flags:
        branches = self.feeder.branches
        return np.asarray(self.grid.branches.opens_at_either_end & branches["is_free"] & (branches["open_y"] != 0))

    @cached_property
    def goal(self) -> Goal:
        sources = self.feeder.buses[self.grid.is_source]
        excess = np.maximum(sources["v_min"] - sources["v_set"], sources["v_set"] - sources["v_max"])
        loss, balance, voltage, switching = map(float, self.weights)
        return Goal(
            loss,
            balance,
            voltage,
            switching,
            max_switching=min(self.max_switching, NO_CAP),
            fed_buses=int(self.fed.sum()) - len(sources),
            source_deviation_pu=float(abs(sources["v_set"] - 1).max()),
            source_violation=float(excess[excess > VOLTAGE_TOLERANCE_PU].sum()),
        )

    @cached_property
    def start(self) -> Flags:
        """The radial configuration nearest to the case as it stands."""
        closed = self.grid.branches.closed & self.has_both_ends_fed
        topology.make_radial(self.feeder, closed, self.new_groups())
        return np.asarray(closed)

    @cached_property
    def ties(self) -> Ints:
        return self.ties_of(self.start)

    @cached_property
    def loops(self) -> list[Ints]:
        """For each tie, the free branches round its loop, itself among them in the middle."""
        found = self.loops_of(self.start)
        return [
            np.roll(np.append(tie, loop), len(loop) // 2) for tie, loop in zip(self.ties.tolist(), found, strict=True)
        ]

    def ties_of(self, closed: Flags) -> Ints:
        return np.flatnonzero(~closed & self.feeder.branches["is_free"])

    def loops_of(self, closed: Flags) -> list[Ints]:
        """For each tie of a radial configuration, the branches that could open in its place."""
        tree, loop = topology.new_tree(self.feeder), self.new_groups()
        topology.grow_tree(self.feeder, closed, tree)
        ties = self.ties_of(closed).tolist()
        return [loop[: topology.trace_free_loop(self.feeder, tree, tie, loop)].copy() for tie in ties]

    def new_groups(self) -> Ints:
        return np.zeros(len(self.grid.buses), dtype=np.int64)

    def scratch(self) -> tuple[Any, Floats, Ints]:
        """The working arrays of `scoring.measure`."""
        return sweep.new_nodes(self.feeder), np.zeros((2, sweep.TOTALS)), self.new_groups()

    def measure(self, population: Flags) -> Floats:
        """A row of the four objectives and the violation for each configuration, radial or not."""
        measures = np.empty((len(population), scoring.MEASURES))
        scoring.measure_all(self.feeder, self.goal, np.ascontiguousarray(population), *self.scratch(), measures)
        return measures

    def objectives(self, measures: Floats) -> Floats:
        solved = np.isfinite(measures[:, scoring.LOSS])
        weighted = np.where(solved[:, None], measures[:, : scoring.VIOLATION], 0) @ np.array(self.weights)
        return np.where(solved, weighted, np.inf)

    def rank(self, closed: Flags) -> tuple[float, float]:
        """Violation, then objective: the lower the better."""
        measures = self.measure(closed[None])
        return float(measures[0, scoring.VIOLATION]), float(self.objectives(measures)[0])

    def voltages_pu(self, closed: Flags) -> Floats:
        """Of a radial configuration in the last period; NaN where there is no supply or no power flow."""
        v_pu = np.where(self.grid.is_source, self.feeder.buses["v_set"], np.nan)
        nodes, totals, _ = self.scratch()
        for head in self.feeder.heads.tolist():
            end = solve_feeder(self.feeder, closed, head, nodes, totals[0])
            if end > 0 and totals[0, sweep.VIOLATION] < sweep.DIVERGED:
                v_pu[nodes["bus"][1:end]] = np.sqrt(nodes["v_squared"][1:end]) * nodes["scale"][1:end]
        return v_pu
