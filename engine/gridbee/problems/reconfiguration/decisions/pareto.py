"""The configurations that no other beats in all four objectives at once."""

import numpy as np

from gridbee.model.types import Flags, Floats, Ints
from gridbee.problems.base import Effort
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search import enumeration, exchange
from gridbee.problems.reconfiguration.search.incumbent import Incumbent
from gridbee.problems.reconfiguration.search.methods import MAX_ENUMERATED
from gridbee.problems.reconfiguration.search.scoring import VIOLATION

_MAX_ENUMERATED_SIZE = 2e8  # configurations times buses
_SEARCH_WORK = 60_000_000  # buses swept
_MAX_NEIGHBOURS = 2000
_MAX_SEARCHED_POINTS = 150
_CORNERS = ((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (1, 1, 1, 0), (1, 1, 1, 1), (1, 0, 0, 0.3))


class Front:
    """Feasible configurations and their objectives, of which none beats or equals another."""

    def __init__(self, gear: Switchgear) -> None:
        self._gear = gear
        self.closed = np.zeros((0, len(gear.start)), dtype=bool)
        self.objectives = np.zeros((0, VIOLATION))

    def offer(self, population: Flags) -> None:
        measures = self._gear.measure(population)
        feasible = measures[:, VIOLATION] == 0
        new, objectives = population[feasible], measures[feasible, :VIOLATION]
        rows = unbeaten(objectives)
        rows = rows[~_is_beaten(objectives[rows], self.objectives)]
        stays = ~_is_beaten(self.objectives, objectives[rows])
        self.closed = np.concatenate([self.closed[stays], new[rows]])
        self.objectives = np.concatenate([self.objectives[stays], objectives[rows]])

    def thin(self, most: int) -> None:
        """Keep the best in each objective, then always the point furthest from those kept."""
        if len(self.closed) > most:
            scaled = self.objectives / np.maximum(np.ptp(self.objectives, axis=0), 1e-12)
            kept = np.unique(scaled.argmin(axis=0)).tolist()
            distance = np.linalg.norm(scaled[:, None] - scaled[kept], axis=2).min(axis=1)
            while len(kept) < most:
                kept.append(int(distance.argmax()))
                distance = np.minimum(distance, np.linalg.norm(scaled - scaled[kept[-1]], axis=1))
            self.closed, self.objectives = self.closed[kept], self.objectives[kept]


def find_front(gear: Switchgear, effort: Effort, thoroughness: float = 1.0) -> tuple[Front, bool]:
    """The front, and whether it is exact."""
    front, count = Front(gear), enumeration.count_configurations(gear)
    if count > min(MAX_ENUMERATED, thoroughness * _MAX_ENUMERATED_SIZE / gear.size):
        _search(gear, front, effort, thoroughness)
        front.thin(_MAX_SEARCHED_POINTS)
        return front, False
    seen = 0
    for batch in enumeration.configurations(gear):
        if seen and effort.clock.expired:
            return front, False
        front.offer(batch)
        seen += len(batch)
        effort.clock.report(seen / count, message="Checking every configuration")
    return front, True


def _search(gear: Switchgear, front: Front, effort: Effort, thoroughness: float) -> None:
    """From the optima of a few weightings, try every exchange of points on the front (Pareto local search)."""
    front.offer(gear.start[None])
    scales = gear.measure(gear.start[None])[0, :VIOLATION]
    scales = np.where(np.isfinite(scales) & (scales > 0), scales, 1.0)
    scales[-1] = 2 * max(1, len(gear.ties))
    for corner in _CORNERS:
        best = Incumbent(gear.start, effort, shows_objective=False)
        exchange.search(
            gear.changed(weights=tuple(corner / scales)), best, thoroughness * (1.0 if corner is _CORNERS[0] else 0.15)
        )
        front.offer(best.closed[None])
    rng, visited, work = np.random.default_rng(effort.seed), set[bytes](), 0
    while work < thoroughness * _SEARCH_WORK and not effort.clock.expired:
        fresh = [row for row, closed in enumerate(front.closed) if closed.tobytes() not in visited]
        if not fresh:
            return
        closed = front.closed[rng.choice(fresh)]
        visited.add(closed.tobytes())
        neighbours = _neighbours(gear, closed, rng)
        front.offer(neighbours)
        work += len(neighbours) * gear.size + 20 * len(front.closed)
        effort.clock.report(work / _SEARCH_WORK, message=f"Searching along the front: {len(front.closed)} points")


def _neighbours(gear: Switchgear, closed: Flags, rng: np.random.Generator) -> Flags:
    loops = gear.loops_of(closed)
    ties, opened = np.repeat(gear.ties_of(closed), [len(loop) for loop in loops]), np.concatenate(loops)
    picked = rng.permutation(len(ties))[:_MAX_NEIGHBOURS]
    neighbours, rows = np.tile(closed, (len(picked), 1)), np.arange(len(picked))
    neighbours[rows, ties[picked]], neighbours[rows, opened[picked]] = True, False
    return neighbours


def unbeaten(objectives: Floats) -> Ints:
    """In order of their objectives, the first that is left is never beaten, and removes all that it beats."""
    left, kept = np.lexsort(objectives.T[::-1]), []
    while len(left):
        kept.append(left[0])
        left = left[(objectives[left] < objectives[left[0]]).any(axis=1)]
    return np.array(kept, dtype=np.int64)


def _is_beaten(points: Floats, others: Floats) -> Flags:
    return np.asarray(np.any((others[None] <= points[:, None]).all(axis=2), axis=1))
