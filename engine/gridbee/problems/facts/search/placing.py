"""Choosing the places: a local search from one relaxed solve, and enumeration."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from gridbee.problems.allowance import Allowance
from gridbee.problems.facts.search.sizing import WORTHWHILE_PER_H, Plan, Sizer

SHORTLIST = 12  # places tried for each vacancy
DROPS_TRIED = 4


class _Spent(Exception):
    """The budget or the time is used up."""


class Placer:
    """`best` always holds the best plan so far with at most `most` devices."""

    def __init__(self, sizer: Sizer, most: int, allowance: Allowance, incumbent: Plan | None = None) -> None:
        self._sizer, self._most, self._allowance = sizer, most, allowance
        self._share = 0.0
        self._screened: tuple[int, ...] = ()
        self.hopeless = False  # not even a device at every place is feasible
        self.stopped = False
        self.best = incumbent or sizer.size(())
        allowance.count(0, self.best.total_per_h if self.best.feasible else None)

    def search(self) -> None:
        """Build up from no device and thin out the relaxed solve, and improve each by dropping, moving and adding."""
        if not self._most or not len(self._sizer.offer):
            return
        self.stopped, self._sizer.is_late = True, self._allowance.is_late
        with suppress(_Spent):
            bare, relaxed = self._size(()), self._everywhere(prorated=True)
            self.hopeless = relaxed.solved and not relaxed.feasible and not bare.feasible
            self._screened = self._by_use(relaxed) if relaxed.solved else ()
            self._size(self._screened[: self._most])
            self._share = 0.1
            built = self._fill(bare)
            if not self.hopeless:
                thinned = self._thin(self._screened)
                for start in sorted((built, thinned), key=lambda plan: plan.rank):
                    self._share += 0.3
                    self._improve(start)
            self.stopped = self._allowance.is_late()

    def sets_left(self, at_most: int) -> list[tuple[int, ...]] | None:
        """Every set whose fixed costs leave it a chance, the small first; None if there are more than `at_most`."""
        with suppress(_Spent):
            offer, floor = self._sizer.offer, self._everywhere(prorated=False)
            room = self.best.total_per_h - (floor.total_per_h - offer.fixed_per_h.sum()) if floor.feasible else np.inf
            sets = list(islice(self._sets((), 0, room + WORTHWHILE_PER_H), at_most + 1))
            return sorted(sets, key=len) if len(sets) <= at_most else None
        return None

    def enumerate(self, sets: list[tuple[int, ...]]) -> None:
        self.stopped = True
        with suppress(_Spent):
            for done, chosen in enumerate(sets):
                self._share = done / len(sets)
                self._size(chosen)
            self.stopped = False

    def _sets(self, chosen: tuple[int, ...], first: int, room: float) -> Iterator[tuple[int, ...]]:
        yield chosen
        fixed_per_h = self._sizer.offer.fixed_per_h
        if len(chosen) < self._most:
            for number in (first + np.flatnonzero(fixed_per_h[first:] <= room)).tolist():
                yield from self._sets((*chosen, number), number + 1, room - fixed_per_h[number])

    def _everywhere(self, prorated: bool) -> Plan:
        if self._allowance.spent:
            raise _Spent
        self._allowance.count(self._share)
        return self._sizer.everywhere(prorated)

    def _size(self, chosen: Iterable[int]) -> Plan:
        chosen = set(chosen)
        is_new = self._sizer.known(chosen) is None
        if is_new and self._allowance.spent:
            raise _Spent
        plan = self._sizer.size(chosen)
        leaner = len(plan.chosen) < len(self.best.chosen) and not self.best.beats(plan)
        if len(plan.chosen) <= self._most and (plan.beats(self.best) or leaner):
            self.best = plan
        if is_new:
            self._allowance.count(self._share, self.best.total_per_h if self.best.feasible else None)
        return plan

    def _by_use(self, plan: Plan) -> tuple[int, ...]:
        """A plan's working devices, the one with the most invested in it first."""
        offer, numbers = self._sizer.offer, list(plan.chosen)
        invested = (
            abs(plan.settings) * offer.mvar_per_setting[numbers] + self._sizer.use(plan) * offer.fixed_per_h[numbers]
        )
        used = set(self._sizer.used(plan))
        return tuple(numbers[index] for index in np.argsort(-invested, kind="stable") if numbers[index] in used)

    def _thin(self, chosen: tuple[int, ...]) -> Plan:
        """Drop the devices that are missed least until few enough are left: by halves while there are far too many."""
        plan = self._size(chosen)
        while (surplus := len(plan.chosen) - self._most) > 0:
            ranked = self._by_use(plan)
            if surplus > SHORTLIST or len(ranked) < len(plan.chosen):
                plan = self._size(ranked[: self._most + surplus // 2])
            else:
                droppable = ranked if len(ranked) <= SHORTLIST else ranked[-DROPS_TRIED:]
                plan = min((self._size(set(ranked) - {number}) for number in droppable), key=lambda plan: plan.rank)
        return plan

    def _add_one(self, plan: Plan, rival: Plan) -> Plan:
        """The best of `rival` and of `plan` with one more device, among the places that promise to beat it."""
        ranked = np.argsort(-plan.promise, kind="stable")[:SHORTLIST].tolist()
        for number in dict.fromkeys([*ranked, *self._screened[:SHORTLIST]]):
            if number in plan.chosen or not plan.may_beat(rival, number):
                continue
            if (trial := self._size((*plan.chosen, number))).beats(rival):
                rival = trial
        return rival

    def _fill(self, plan: Plan) -> Plan:
        while len(plan.chosen) < self._most and (fuller := self._add_one(plan, plan)) is not plan:
            plan = fuller
        return plan

    def _improve(self, plan: Plan) -> None:
        while True:
            before = plan = self._fill(plan)
            for number in before.chosen:
                without = self._size(set(plan.chosen) - {number})
                if number in plan.chosen:
                    plan = self._add_one(without, without if without.beats(plan) else plan)
            if plan is before:
                return
