"""The proven optimum of one hour: best-first branch and bound on the convex hulls of the cost curves."""

import heapq
import math
from typing import TypeAlias

import numpy as np

from gridbee.model.result import PROOF_GAP
from gridbee.model.types import Floats, Ints
from gridbee.optimizers.budget import Budget
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, A, B, C, Constraints, E, UnitRows, schedule_costs
from gridbee.problems.dispatch.search.relaxation import Relaxation, RelaxedNode
from gridbee.problems.dispatch.search.repair import repair

FINE_GAP = 1e-9
FINE_NODES = 4000
"""For this many nodes the search aims at FINE_GAP. After that, it stops as soon as the gap counts as a proof."""

MAX_OPEN_OUTPUTS = 2e7
NARROWEST_MW = 1e-9

ScheduleBudget: TypeAlias = Budget[Floats | None]
"""Keeps the cheapest feasible schedule, which has a row for each hour. It is None until one is found."""


def solve_hour(segments: UnitRows, constraints: Constraints, budget: ScheduleBudget) -> float:
    """Leave one hour's best dispatch in the budget, and return a lower bound, which is infinite if none is feasible.

    Each node counts as one evaluation.
    """
    return _Tree(segments, constraints, budget).search()


def offer_repaired(segments: UnitRows, constraints: Constraints, budget: ScheduleBudget, schedule: Floats) -> None:
    """Repair a copy of the schedule, and keep it in the budget if it is then feasible and the cheapest so far."""
    batch = schedule[None].copy()
    if repair(constraints, batch)[0] == 0 and (cost := schedule_costs(*segments, batch)[0]) < budget.objective:
        budget.offer(batch[0], cost)


class _Tree:
    def __init__(self, segments: UnitRows, constraints: Constraints, budget: ScheduleBudget) -> None:
        self._segments, self._constraints, self._budget = segments, constraints, budget
        self._relaxation = Relaxation(segments, constraints)
        lowest = np.fmax(constraints.ends[LOW], constraints.previous - constraints.ramp_down)
        highest = np.fmin(constraints.ends[HIGH], constraints.previous + constraints.ramp_up)
        self._root = np.array([lowest, highest])
        self._unit_groups = _unit_groups(segments, constraints, self._root)
        top = segments.rows[:, HIGH]
        largest_terms = np.abs(segments.rows[:, [A, B, C, E]]) * np.column_stack((top**0, top, top**2, top**0))
        self._ceiling = 1 + 2 * float(largest_terms.sum())  # above the cost of any dispatch
        self._open: list[tuple[float, int, RelaxedNode]] = []
        self._unresolved_bound = math.inf  # of the nodes that are too narrow to split

    @property
    def _tolerance(self) -> float:
        return FINE_GAP * max(1e-3, min(abs(self._budget.objective), self._ceiling))

    @property
    def _cutoff(self) -> float:
        return min(self._budget.objective - self._tolerance, self._ceiling)

    def search(self) -> float:
        budget, max_open = self._budget, MAX_OPEN_OUTPUTS / len(self._unit_groups)
        self._visit(self._root, self._root.mean(axis=0), -math.inf)
        while self._open and (bound := self._open[0][0]) < self._cutoff:
            is_proven = budget.evaluations >= FINE_NODES and budget.objective - bound <= 0.9 * PROOF_GAP * abs(bound)
            if is_proven or budget.left < 2 or len(self._open) > max_open or budget.clock.expired:
                break
            budget.report(budget.evaluations / budget.limit, lower_bound=bound)
            _, _, node = heapq.heappop(self._open)
            for box in self._branch(node):
                self._visit(box, node.outputs, bound)
        pruned_bound = math.inf if budget.best is None else self._cutoff
        return min(pruned_bound, self._unresolved_bound, self._open[0][0] if self._open else math.inf)

    def _visit(self, box: Floats, tangent_at: Floats, parent_bound: float) -> None:
        self._budget.spend()
        if (node := self._relaxation.solve(box, tangent_at, self._cutoff, self._tolerance)) is not None:
            offer_repaired(self._segments, self._constraints, self._budget, node.outputs[None])
            heapq.heappush(self._open, (max(node.bound, parent_bound), self._budget.evaluations, node))

    def _branch(self, node: RelaxedNode) -> list[Floats]:
        """Split the box at the output of the unit with the highest branching score.

        Identical units are kept in order of falling output, so that their permutations are not searched.
        """
        widths = node.box[HIGH] - node.box[LOW]
        if widths.max() <= NARROWEST_MW:
            self._unresolved_bound = min(self._unresolved_bound, node.bound)
            return []
        unit = int(np.where(widths > NARROWEST_MW, node.branching_scores + 1e-12 * widths, -np.inf).argmax())
        margin = 0.01 * widths[unit]
        cut = min(max(node.outputs[unit], node.box[LOW, unit] + margin), node.box[HIGH, unit] - margin)
        identical = np.flatnonzero(self._unit_groups == self._unit_groups[unit])
        later, earlier = identical[identical >= unit], identical[identical <= unit]
        below, above = node.box.copy(), node.box.copy()
        below[HIGH, later] = np.minimum(below[HIGH, later], cut)
        above[LOW, earlier] = np.maximum(above[LOW, earlier], cut)
        return [below, above]


def _unit_groups(segments: UnitRows, constraints: Constraints, root: Floats) -> Ints:
    """A label for each unit. Units with the same label can swap outputs without changing the cost or feasibility."""
    if len(constraints.b):
        return np.arange(len(constraints.threshold))
    labels: dict[bytes, int] = {}
    groups = []
    for unit, threshold in enumerate(constraints.threshold):
        own = segments.of_unit(unit).copy()
        own[:, A] -= own[0, A]
        groups.append(labels.setdefault(np.append(own, [threshold, *root[:, unit]]).tobytes(), len(labels)))
    return np.array(groups)
