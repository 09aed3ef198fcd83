"""FACTS allocation for the optimizers. Each slot holds a site's number, or the number after the last for no device."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridbee.model.types import Ints
from gridbee.optimizers.interface import Kind, Population, SearchProblem, Space, Vector
from gridbee.problems.facts.search.sizing import Allocation, Sizer

BY_SENSITIVITY, NEARBY, DROPPED = 0.6, 0.8, 0.88  # cumulative probabilities of the moves; the rest pick any site
MEAN_SENSITIVITY_RANK = 6


class FactsSearch:
    """With guided moves, a candidate holds only sites, and IPOPT sizes the devices.

    With plain moves it also holds each setting as a share of its range, as in the paper, and IPOPT only dispatches.
    """

    def __init__(self, sizer: Sizer, max_devices: int) -> None:
        self._sizer, self._vacant = sizer, len(sizer.sites)
        self._slots = max(1, min(max_devices, self._vacant))

    def search_problem(self, guided: bool) -> SearchProblem:
        self._sizer.forget()
        settings = 0 if guided else self._slots
        upper = np.concatenate([np.full(self._slots, float(self._vacant)), np.full(settings, float(self._vacant > 0))])
        space = Space(0 * upper, upper, np.repeat([Kind.CHOICE, Kind.CONTINUOUS], [self._slots, settings]))
        no_device = np.concatenate([upper[: self._slots], upper[self._slots :] / 2])[None]
        return SearchProblem(space, self._scorer(guided), self._moves if guided else None, no_device, is_slow=True)

    def allocation(self, candidate: Vector, guided: bool) -> Allocation:
        if guided:
            return self._sizer.size(self._chosen(candidate))
        high, low = self._sizer.sites.ends
        slots = zip(candidate[: self._slots].astype(int).tolist(), candidate[self._slots :], strict=True)
        return self._sizer.dispatch(
            {
                number: low[number] + share * (high[number] - low[number])
                for number, share in slots
                if number != self._vacant
            }
        )

    def _chosen(self, candidate: Vector) -> set[int]:
        return set(candidate.astype(int).tolist()) - {self._vacant}

    def _scorer(self, guided: bool) -> Callable[[Population], tuple[Vector, Vector]]:
        def evaluate(population: Population) -> tuple[Vector, Vector]:
            violation, total_per_h = np.array([self.allocation(candidate, guided).rank for candidate in population]).T
            return total_per_h, violation

        return evaluate

    def _moves(self, centres: Population, rng: np.random.Generator) -> Population:
        moved = centres.copy()
        for candidate in moved:
            self._move(candidate, rng)
        return moved

    def _move(self, candidate: Vector, rng: np.random.Generator) -> None:
        """Put a device at a site with a high sensitivity, move one to a neighbouring site, or drop one."""
        allocation = self._sizer.known(self._chosen(candidate))
        if allocation is not None:  # idle and repeated devices free their slots
            candidate[:] = [*allocation.chosen, *[self._vacant] * (self._slots - len(allocation.chosen))]
        slot, draw = int(rng.integers(self._slots)), rng.random()
        here = int(candidate[slot])
        if draw < BY_SENSITIVITY:
            if (candidate == self._vacant).any() and rng.random() < 0.5:
                slot = int(candidate.argmax())
            guide = self._sizer.known(self._chosen(np.delete(candidate, slot))) if rng.random() < 0.5 else None
            if guide := guide or allocation or self._sizer.known(()):
                rank = min(rng.geometric(1 / MEAN_SENSITIVITY_RANK), self._vacant) - 1
                candidate[slot] = np.argsort(-guide.sensitivity, kind="stable")[rank]
                return
        if here != self._vacant and draw < DROPPED:
            candidate[slot] = rng.choice(self._near(here)) if draw < NEARBY else self._vacant
        else:
            candidate[slot] = rng.integers(self._vacant)

    @cached_property
    def _buses(self) -> Ints:
        """The two buses that each site touches. For an SVC they are the same bus."""
        sites = self._sizer.sites
        branches = sites.catalogue.circuit.grid.branches
        return np.array(
            [(row, row) if kind == "svc" else (branches.from_bus[row], branches.to_bus[row]) for kind, row in sites.all]
        )

    def _near(self, number: int) -> Ints:
        """The sites, of any type, within a branch of this one."""
        branches = self._sizer.sites.catalogue.circuit.grid.branches
        ends = np.column_stack([branches.from_bus, branches.to_bus])
        around = ends[np.isin(ends, self._buses[number]).any(axis=1)]
        return np.flatnonzero(np.isin(self._buses, [*around.ravel(), *self._buses[number]]).all(axis=1))
