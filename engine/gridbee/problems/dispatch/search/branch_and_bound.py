"""The proven optimum of one hour: best-first branch and bound on the convex hulls of the cost curves."""

import heapq
import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from gridbee.model.result import PROOF_GAP
from gridbee.model.types import Floats, Ints
from gridbee.optimizers.clock import Clock
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, A, B, C, E, Ragged, Rules, schedule_costs
from gridbee.problems.dispatch.search.relaxation import Relaxation, Relaxed
from gridbee.problems.dispatch.search.repair import repair

FINE_GAP = 1e-9
FINE_NODES = 4000
"""The search aims at FINE_GAP for so many nodes, and is then content with a proof."""

MAX_OPEN_OUTPUTS = 2e7
NARROWEST_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Bracket:
    """The best schedule found (hours by units), if any, and a bound on all. An infinite bound proves there is none."""

    schedule: Floats | None
    cost: float
    bound: float
    evaluations: int
    history: tuple[tuple[int, float], ...] = ()

    def is_within(self, gap: float) -> bool:
        return self.cost < math.inf and self.cost - self.bound <= gap * abs(self.cost)


def solve_hour(arcs: Ragged, rules: Rules, clock: Clock, most_nodes: float = math.inf) -> Bracket:
    """`rules` hold one hour's demand."""
    return _Tree(arcs, rules).search(clock, most_nodes)


class _Tree:
    def __init__(self, arcs: Ragged, rules: Rules) -> None:
        self._arcs, self._rules = arcs, rules
        self._relaxation = Relaxation(arcs, rules)
        self._root = np.array(
            [
                np.fmax(rules.ends[LOW], rules.previous - rules.ramp_down),
                np.fmin(rules.ends[HIGH], rules.previous + rules.ramp_up),
            ]
        )
        self._kinds = _kinds(arcs, rules, self._root)
        top = arcs.rows[:, HIGH]
        dearest = np.abs(arcs.rows[:, [A, B, C, E]]) * np.column_stack((top**0, top, top**2, top**0))
        self._ceiling = 1 + 2 * float(dearest.sum())  # no dispatch costs as much
        self._open: list[tuple[float, int, Relaxed]] = []
        self._order = count()
        self._nodes = 0
        self._best: Floats | None = None
        self._cost = math.inf
        self._unresolved_bound = math.inf
        self._history: list[tuple[int, float]] = []

    @property
    def _tolerance(self) -> float:
        return FINE_GAP * max(1e-3, min(abs(self._cost), self._ceiling))

    @property
    def _cutoff(self) -> float:
        return min(self._cost - self._tolerance, self._ceiling)

    def search(self, clock: Clock, most_nodes: float) -> Bracket:
        self._visit(self._root, self._root.mean(axis=0), -math.inf)
        most_open = MAX_OPEN_OUTPUTS / len(self._kinds)
        while self._open and self._open[0][0] < self._cutoff:
            bound = self._open[0][0]
            proven = self._nodes >= FINE_NODES and self._cost - bound <= 0.9 * PROOF_GAP * abs(bound)
            if proven or self._nodes + 2 > most_nodes or len(self._open) > most_open or clock.expired:
                break
            clock.report(self._nodes / most_nodes, self._cost if self._history else None, bound)
            _, _, node = heapq.heappop(self._open)
            for box in self._halves(node):
                self._visit(box, node.outputs, bound)
        pruned_bound = math.inf if self._best is None else self._cutoff
        bound = min(pruned_bound, self._unresolved_bound, self._open[0][0] if self._open else math.inf)
        return Bracket(self._best, self._cost, bound, self._nodes, tuple(self._history))

    def _visit(self, box: Floats, tangent_at: Floats, parent_bound: float) -> None:
        self._nodes += 1
        node = self._relaxation.solve(box, tangent_at, self._cutoff, self._tolerance)
        if node is None:
            return
        candidate = node.outputs.reshape(1, 1, -1).copy()
        if repair(self._rules, candidate)[0] == 0 and (cost := schedule_costs(*self._arcs, candidate)[0]) < self._cost:
            self._best, self._cost = candidate[0], float(cost)
            self._history.append((self._nodes, self._cost))
        heapq.heappush(self._open, (max(node.bound, parent_bound), next(self._order), node))

    def _halves(self, node: Relaxed) -> list[Floats]:
        """Split the box at the output of the unit most to blame. Identical units are kept in falling order."""
        widths = node.box[HIGH] - node.box[LOW]
        if widths.max() <= NARROWEST_MW:
            self._unresolved_bound = min(self._unresolved_bound, node.bound)
            return []
        unit = int(np.where(widths > NARROWEST_MW, node.blame + 1e-12 * widths, -np.inf).argmax())
        margin = 0.01 * widths[unit]
        cut = min(max(node.outputs[unit], node.box[LOW, unit] + margin), node.box[HIGH, unit] - margin)
        twins = np.flatnonzero(self._kinds == self._kinds[unit])
        later, earlier = twins[twins >= unit], twins[twins <= unit]
        below, above = node.box.copy(), node.box.copy()
        below[HIGH, later] = np.minimum(below[HIGH, later], cut)
        above[LOW, earlier] = np.maximum(above[LOW, earlier], cut)
        return [below, above]


def _kinds(arcs: Ragged, rules: Rules, root: Floats) -> Ints:
    """A label for each unit, equal where two can swap outputs without changing the cost or any limit."""
    if len(rules.b):
        return np.arange(len(rules.knee))
    labels: dict[bytes, int] = {}
    kinds = []
    for unit, knee in enumerate(rules.knee):
        own = arcs.of_unit(unit).copy()
        own[:, A] -= own[0, A]
        kinds.append(labels.setdefault(np.append(own, [knee, *root[:, unit]]).tobytes(), len(labels)))
    return np.array(kinds)
