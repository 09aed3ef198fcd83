"""A mixed-integer linear model that under-estimates a whole schedule, and tightens where it is shown wrong.

Each unit in each hour picks one piece (z = 1) and goes y MW into it. A piece costs its quadratic, held from below
by tangents, plus the chord of its ripple. Each hour's loss lies between cuts taken at earlier schedules.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from gridbee.model.types import Floats
from gridbee.problems.dispatch.search.arrays import (
    HIGH,
    LOW,
    ORIGIN,
    A,
    B,
    C,
    E,
    F,
    Ragged,
    Rules,
    split_arc,
    valve_points,
)
from gridbee.problems.dispatch.search.relaxation import loss_curvatures
from gridbee.problems.dispatch.search.repair import surplus_mw

FIRST_TANGENTS = 5
SAME_MW = 1e-5
LACKING_RESERVE_WEIGHT = 0.5
_INFEASIBLE = 2


@dataclass
class _Program:
    costs: list[float] = field(default_factory=list)
    bounds: list[tuple[float, float]] = field(default_factory=list)
    whole: list[bool] = field(default_factory=list)
    rows: list[dict[int, float]] = field(default_factory=list)
    row_bounds: list[tuple[float, float]] = field(default_factory=list)

    def variable(self, low: float = 0.0, high: float = math.inf, cost: float = 0.0, whole: bool = False) -> int:
        self.costs.append(cost)
        self.bounds.append((low, high))
        self.whole.append(whole)
        return len(self.costs) - 1

    def require(self, terms: dict[int, float], low: float = -math.inf, high: float = math.inf) -> None:
        self.rows.append(terms)
        self.row_bounds.append((low, high))

    def solve(self, time_limit_s: float, most_nodes: int | None) -> tuple[Floats | None, float]:
        """The best point, if any, and a bound: infinite when there is no point at all."""
        values = [value for row in self.rows for value in row.values()]
        columns = [column for row in self.rows for column in row]
        matrix = csr_array((values, columns, np.cumsum([0, *map(len, self.rows)])), (len(self.rows), len(self.costs)))
        found = milp(
            self.costs,
            integrality=self.whole,
            bounds=Bounds(*np.array(self.bounds).T),
            constraints=LinearConstraint(matrix, *np.array(self.row_bounds).T),
            options={"time_limit": max(time_limit_s, 0.01), "node_limit": most_nodes, "mip_rel_gap": 1e-6},
        )
        if found.status == _INFEASIBLE:
            return None, math.inf
        bound = found.mip_dual_bound if any(self.whole) else found.fun if found.success else None
        return found.x, -math.inf if bound is None else float(bound)


@dataclass(frozen=True)
class _Piece:
    low: float
    high: float
    picked: int
    depth: int


class ScheduleModel:
    """The elastic form ignores cost, and minimises the MW by which the balance and the reserve are missed."""

    def __init__(self, arcs: Ragged, rules: Rules, elastic: bool = False) -> None:
        self._rules, self._elastic = rules, elastic
        units = range(len(rules.knee))
        self._arcs = [[arcs.of_unit(unit) for unit in units] for _ in rules.demand]
        self._curvatures = loss_curvatures(rules)
        self._seen: list[Floats] = []

    def touch(self, schedule: Floats) -> None:
        """Make the convex parts of the model exact at this schedule."""
        self._seen.append(schedule)

    def split_at(self, schedule: Floats) -> None:
        """Make the rest exact at the model's own schedule: ripples, concave costs, and loss that no tangent holds."""
        for hour, outputs in enumerate(schedule):
            surplus = surplus_mw(self._rules, outputs, hour)
            for_loss = surplus > SAME_MW or (surplus < -SAME_MW and self._curvatures[0].min() < 0)
            for unit, p in enumerate(outputs):
                arcs = self._arcs[hour][unit]
                self._arcs[hour][unit] = np.concatenate([_split(arc, p, for_loss) for arc in arcs])

    def solve(self, time_limit_s: float, most_nodes: int | None) -> tuple[Floats | None, float]:
        """The model's best schedule, if it found one, and a bound: infinite when no schedule is feasible."""
        program = _Program()
        outputs = np.array([[program.variable() for _ in hour] for hour in self._arcs])
        for hour, row in enumerate(outputs.tolist()):
            pieces = [self._add_unit(program, hour, unit, output) for unit, output in enumerate(row)]
            self._add_balance(program, hour, row, pieces)
            self._add_reserve(program, row)
        self._add_ramps(program, outputs.tolist())
        point, bound = program.solve(time_limit_s, most_nodes)
        return None if point is None else point[outputs], bound

    def _add_unit(self, program: _Program, hour: int, unit: int, output: int) -> list[_Piece]:
        arcs, pieces = self._arcs[hour][unit], []
        seen = [schedule[hour, unit] for schedule in self._seen]
        for arc in arcs:
            low, width = arc[LOW], arc[HIGH] - arc[LOW]
            base, slope = (0.0, 0.0) if self._elastic else _line_below(arc)
            picked = program.variable(0, 1, base, whole=len(arcs) > 1)
            depth = program.variable(0, width, slope)
            program.require({depth: 1, picked: -width}, high=0)
            if arc[C] > 0 and not self._elastic:
                square = program.variable(cost=1)
                for at in {*np.linspace(0, width, FIRST_TANGENTS)[1:], *(p - low for p in seen if 0 < p - low < width)}:
                    program.require({square: 1, depth: -2 * arc[C] * at, picked: arc[C] * at**2}, low=0)
            pieces.append(_Piece(low, arc[HIGH], picked, depth))
        program.require({piece.picked: 1 for piece in pieces}, 1, 1)
        program.require({output: -1} | {p.picked: p.low for p in pieces} | {p.depth: 1 for p in pieces}, 0, 0)
        return pieces

    def _add_balance(self, program: _Program, hour: int, outputs: list[int], pieces: list[list[_Piece]]) -> None:
        rules = self._rules
        terms = dict(zip(outputs, 1 - rules.b0, strict=True))
        if self._elastic:
            terms |= {program.variable(cost=1): 1, program.variable(cost=1): -1}
        if len(rules.b):
            square_loss = program.variable(-math.inf)
            terms[square_loss] = -1
            below, above = self._curvatures
            for at in (schedule[hour] for schedule in self._seen):
                tangent = {square_loss: 1.0} | dict(zip(outputs, -2 * rules.b @ at, strict=True))
                program.require(tangent | _chords(pieces, at, -np.minimum(below, 0)), low=-at @ rules.b @ at)
                program.require(tangent | _chords(pieces, at, -np.maximum(above, 0)), high=-at @ rules.b @ at)
        program.require(terms, rules.demand[hour] + rules.b00, rules.demand[hour] + rules.b00)

    def _add_reserve(self, program: _Program, outputs: list[int]) -> None:
        if self._rules.allowance == math.inf:
            return
        above_knees = {program.variable(): 1.0 for _ in outputs}
        for above, output, knee in zip(above_knees, outputs, self._rules.knee, strict=True):
            program.require({output: 1, above: -1}, high=knee)
        lacking = {program.variable(cost=LACKING_RESERVE_WEIGHT): -1.0} if self._elastic else {}
        program.require(above_knees | lacking, high=self._rules.allowance)

    def _add_ramps(self, program: _Program, outputs: list[list[int]]) -> None:
        rules = self._rules
        for unit, (previous, fall, rise) in enumerate(zip(rules.previous, rules.ramp_down, rules.ramp_up, strict=True)):
            if not math.isnan(previous):
                program.require({outputs[0][unit]: 1}, previous - fall, previous + rise)
            for before, after in pairwise(outputs):
                program.require({after[unit]: 1, before[unit]: -1}, -fall, rise)


def _line_below(arc: Floats) -> tuple[float, float]:
    """The cost at an arc's low end and its slope from there, without a convex square and with chords for the rest."""
    low, high = arc[LOW], arc[HIGH]
    base, slope = arc[A] + (arc[B] + arc[C] * low) * low, arc[B] + 2 * arc[C] * low + min(arc[C], 0) * (high - low)
    if high > low and not len(valve_points(arc)):
        at_low, at_high = arc[E] * np.abs(np.sin(arc[F] * (arc[:2] - arc[ORIGIN])))
        return base + at_low, slope + (at_high - at_low) / (high - low)
    return base, slope


def _chords(pieces: list[list[_Piece]], at: Floats, weights: Floats) -> dict[int, float]:
    """The weighted sum of (P - at)^2, over-estimated by its chord on each piece."""
    terms = {}
    for own, centre, weight in zip(pieces, at, weights, strict=True):
        for piece in own if weight else ():
            terms[piece.picked] = weight * (piece.low - centre) ** 2
            terms[piece.depth] = weight * (piece.low + piece.high - 2 * centre)
    return terms


def _split(arc: Floats, p: float, for_loss: bool) -> Floats:
    """Cut at p and at the valve points on either side, if the arc's chords are wrong at p."""
    valves = valve_points(arc)
    is_exact = arc[E] == 0 and arc[C] >= 0 and not for_loss
    if is_exact or not arc[LOW] <= p <= arc[HIGH]:
        return arc[None]
    nearby = valves[max(0, int(np.searchsorted(valves, p)) - 1) :][:2]
    is_new = np.abs(np.append(nearby, arc[:2]) - p).min() > SAME_MW
    return split_arc(arc, np.append(nearby, p) if is_new else nearby)
