"""`auto` and `exact`: which searches run, in what order, and what they prove."""

import math
from dataclasses import dataclass

from gridbee.problems.base import Effort
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.periods import condensed
from gridbee.problems.reconfiguration.search import ends, enumeration, exchange, scoring, shedding
from gridbee.problems.reconfiguration.search.bounds import meshed_bound_kw
from gridbee.problems.reconfiguration.search.incumbent import Incumbent

EXACT_LIMIT_S = 300.0
# Sizes are configurations times buses times periods: about 20 million a second, and more where a bound prunes.
QUICK_SIZE = 12e6
QUICK_PRUNED_SIZE = 42e6
MAX_ENUMERATED = 1.2e6
_MAX_PERIODS_SEARCHED = 32


@dataclass
class Finding:
    """The best configuration of `gear`, with a bound on the search's own objective. `is_proven`: nothing is better."""

    gear: Switchgear
    best: Incumbent
    is_proven: bool = False
    bound: float | None = None
    notes: tuple[str, ...] = ()
    has_shed: bool = False


@dataclass(frozen=True)
class Strategy:
    is_exact: bool = False
    may_shed: bool = False  # after an outage, load may be left without supply
    operations_first: bool = False
    thoroughness: float = 1.0

    def run(self, gear: Switchgear, effort: Effort) -> Finding:
        if self.is_exact:
            effort.clock.default_limit(EXACT_LIMIT_S)
        best = Incumbent(gear.start, effort, shows_objective=not self.operations_first)
        # Half of a budget is kept back, in case not all load can be served.
        best.reserve = (effort.budget or 0) // 2 if self.may_shed else 0
        self._search(gear, best)
        found = self._prove(gear, best) if best.is_feasible or not self.may_shed else self._enumerate(gear, best)
        best.reserve = 0
        found = self._shed(gear, best) if self.may_shed and not best.is_feasible else found
        return self._choose_ends(found) if found.gear.has_choice_of_end.any() else found

    def _choose_ends(self, found: Finding) -> Finding:
        """An enumeration at each line's first switch is no proof until the other ends have been tried."""
        is_whole = found.is_proven and not found.has_shed
        proven = ends.try_all_ends(found.gear, found.best) if is_whole else None
        found.gear, found.is_proven = proven or ends.choose_ends(found.gear, found.best), proven is not None
        return found

    def _search(self, gear: Switchgear, best: Incumbent) -> None:
        if len(gear.periods) <= _MAX_PERIODS_SEARCHED:
            exchange.search(gear, best, self.thoroughness)
            return
        exchange.search(gear.changed(periods=condensed(gear.periods)), best, self.thoroughness)
        best.restart(best.closed)
        exchange.search(gear, best, thoroughness=0)

    def _enumerate(self, gear: Switchgear, best: Incumbent) -> Finding:
        scope = gear
        if self.operations_first and best.is_feasible:
            scope = gear.changed(max_switching=int(gear.measure(best.closed[None])[0, scoring.SWITCHING]))
        count = enumeration.count_configurations(scope)
        is_pruned = gear.feeder.is_passive and best.is_feasible and not any(gear.weights[1:])
        size = count * gear.size
        quick_size = QUICK_PRUNED_SIZE if is_pruned else QUICK_SIZE
        if gear.has_choice_of_end.any():  # then the enumeration alone proves nothing, so it is worth less
            quick_size *= self.thoroughness
        is_quick = size <= quick_size and count <= best.evaluations_left
        if (is_quick or (self.is_exact and count <= MAX_ENUMERATED)) and enumeration.search_all(scope, best):
            return Finding(gear, best, is_proven=True)
        return Finding(gear, best)

    def _prove(self, gear: Switchgear, best: Incumbent) -> Finding:
        found = self._enumerate(gear, best)
        if found.is_proven and not gear.has_choice_of_end.any():
            return found
        if not any(gear.weights[1:]):
            found.bound = meshed_bound_kw(gear)
        if self.is_exact and not (found.is_proven and ends.are_few(gear)):
            self._close_gap(found)
        return found

    def _close_gap(self, found: Finding) -> None:
        from gridbee.problems.reconfiguration.search import cone

        gear, best = found.gear, found.best
        if reason := cone.obstacle(gear, best):
            found.notes += (f"Not every configuration could be checked, and the cone model gives no bound: {reason}.",)
            return
        bound = None if best.is_spent else cone.prove(gear, best)
        if bound is not None:
            found.is_proven = math.isinf(bound)
            found.bound = None if found.is_proven else max(bound, found.bound or 0)
        if best.effort.clock.expired:
            found.notes += (f"The time limit of {best.effort.clock.limit_s:g} s came before a proof.",)

    def _shed(self, gear: Switchgear, best: Incumbent) -> Finding:
        searched = gear if len(gear.periods) == 1 else gear.changed(periods=condensed(gear.periods))
        is_proven = shedding.serve_most(searched, best, self.thoroughness, self.is_exact) and searched is gear
        area = gear.changed(fed=gear.grid.supplied(best.closed))
        is_searched_already = not best.is_feasible and (area.fed == gear.fed).all()
        best.restart(best.closed & area.has_both_ends_fed)
        if is_proven or is_searched_already or best.is_spent:
            best.offer(best.closed, *area.rank(best.closed))
        else:
            self._search(area, best)
        return Finding(area, best, is_proven, has_shed=True)
