"""From a set of places to a plan: the devices' settings, the dispatch, and the cost or the least violation."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Complexes, Floats
from gridbee.network.opf.ipopt import never
from gridbee.network.opf.program import Point
from gridbee.problems.facts.generation import Generation
from gridbee.problems.facts.model import EXCESS_WEIGHT, FactsModel, Offer

IDLE_SHARE = 1e-4  # of a device's range
WORTHWHILE_PER_H = 1e-3
WORTHWHILE_EXCESS = 1e-6
EXCESS_OPTIMISM = 4  # a TCSC at -0.7 moves over three times the power that its slope at 0 suggests
REMEMBERED_PLANS = 20_000


@dataclass(frozen=True, eq=False)
class Plan:
    """`total_per_h` is infinite unless the plan is feasible, and `excess` is infinite if nothing converged."""

    chosen: tuple[int, ...]  # numbers in the offer
    settings: Floats
    total_per_h: float
    excess: float
    output_mva: Complexes  # for each running generator
    v_pu: Floats  # for each node
    price_per_mwh: Floats
    promise: Floats  # for each place: the most that a device there would take off the total, or off the excess
    failure: str  # IPOPT's words, if it failed numerically

    @property
    def feasible(self) -> bool:
        return self.excess == 0

    @property
    def solved(self) -> bool:
        return math.isfinite(self.excess)

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.total_per_h

    def beats(self, other: "Plan") -> bool:
        """Better by more than rounding."""
        if self.feasible:
            return self.total_per_h < other.total_per_h - WORTHWHILE_PER_H
        return self.excess < other.excess - WORTHWHILE_EXCESS

    def may_beat(self, rival: "Plan", number: int) -> bool:
        """Whether a device at that place promises enough to be worth a solve."""
        if self.feasible:
            return bool(self.total_per_h - self.promise[number] < rival.total_per_h)
        return not self.solved or bool(self.excess - EXCESS_OPTIMISM * self.promise[number] < rival.excess)


class Sizer:
    """Solves sets of an offer's places, each from the same start, and remembers them."""

    def __init__(self, offer: Offer, generation: Generation) -> None:
        self.offer, self.generation = offer, generation
        self._plans: dict[tuple[tuple[int, ...], tuple[float, ...]], Plan] = {}
        self.is_late: Callable[[], bool] = never
        self._relaxed: dict[bool, Plan] = {}

    @cached_property
    def model(self) -> FactsModel:
        return FactsModel(self.offer, self.generation, soft=False)

    @cached_property
    def _soft_model(self) -> FactsModel:
        return FactsModel(self.offer, self.generation, soft=True)

    def forget(self) -> None:
        """So that a run does not depend on the one before."""
        self._plans.clear()
        self._relaxed.clear()
        self.is_late = never

    def known(self, chosen: Iterable[int]) -> Plan | None:
        return self._plans.get((tuple(sorted(chosen)), ()))

    def size(self, chosen: Iterable[int]) -> Plan:
        """The best settings for these places. A device that stays idle is left out of the plan."""
        numbers = tuple(sorted(set(chosen)))
        if (plan := self.known(numbers)) is None:
            plan = self._solve(numbers, np.full(len(numbers), math.nan))
            used = self.used(plan)
            if plan.solved and used != numbers and not plan.beats(leaner := self.size(used)):
                plan = leaner
            self._remember(numbers, (), plan)
        return plan

    def dispatch(self, settings: dict[int, float]) -> Plan:
        """The best dispatch around devices with these settings. One of NaN is chosen too."""
        numbers = tuple(sorted(settings))
        values = tuple(settings[number] for number in numbers)
        if (plan := self._plans.get((numbers, values))) is None:
            plan = self._remember(numbers, values, self._solve(numbers, np.array(values)))
        return plan

    def everywhere(self, prorated: bool) -> Plan:
        """The relaxation: a device at every place, with its fixed cost left out or `prorated` by its use."""
        if prorated not in self._relaxed:
            places = tuple(range(len(self.offer)))
            self._relaxed[prorated] = self._solve(places, np.full(len(places), math.nan), prorated)
        return self._relaxed[prorated]

    def used(self, plan: Plan) -> tuple[int, ...]:
        return tuple(number for number, share in zip(plan.chosen, self.use(plan), strict=True) if share > IDLE_SHARE)

    def use(self, plan: Plan) -> Floats:
        """How much of its range each device uses."""
        return np.asarray(self.offer.shares(self._spread(plan.chosen, plan.settings)).sum(axis=0)[list(plan.chosen)])

    def _spread(self, chosen: tuple[int, ...], values: Floats) -> Floats:
        spread = np.zeros(len(self.offer))
        spread[list(chosen)] = values
        return spread

    def _remember(self, numbers: tuple[int, ...], values: tuple[float, ...], plan: Plan) -> Plan:
        if len(self._plans) >= REMEMBERED_PLANS:
            self._plans.clear()
        self._plans[numbers, values] = plan
        return plan

    def _solve(self, chosen: tuple[int, ...], settings: Floats, prorated: bool = False) -> Plan:
        """IPOPT is slow to give up on limits that cannot be met, so a doubtful set is solved with soft ones first."""
        given = self._spread(chosen, settings)
        least = self.offer.shares(np.nan_to_num(given))
        shares = least, np.where(np.isnan(given), self.offer.ends != 0, least)
        subsets = (self.known(set(chosen) - {number}) for number in chosen)
        hopeful = not chosen or any(plan and plan.feasible for plan in (self.known(()), *subsets))
        if hopeful and (hard := self.model.solve(shares, prorated, self.is_late)).converged:
            return self._plan(chosen, hard, soft=False)
        soft = self._soft_model.solve(shares, prorated, self.is_late)
        if not soft.meets_limits:
            return self._plan(chosen, soft, soft=True)
        if hopeful or not (hard := self.model.solve(shares, prorated, self.is_late)).converged:
            hard = self.model.solve(shares, prorated, self.is_late, start=soft)
        return self._plan(chosen, hard, soft=False)

    def _plan(self, chosen: tuple[int, ...], point: Point, soft: bool) -> Plan:
        offer, numbers, output_mva = self.offer, list(chosen), self.generation.output_mva(point)
        settings = (np.stack([point.values["up"], point.values["down"]]) * offer.ends).sum(axis=0)
        slopes = np.stack([point.bound_prices["up"], point.bound_prices["down"]])
        total_per_h = point.objective + offer.fixed_per_h[numbers].sum() + self.generation.above_model_per_h(output_mva)
        promise = (
            slopes.max(axis=0) / EXCESS_WEIGHT
            if soft
            else (slopes + self._rebate_per_h).max(axis=0) - offer.fixed_per_h
        )
        promise[numbers] = -math.inf
        return Plan(
            chosen=chosen,
            settings=settings[numbers],
            total_per_h=float(total_per_h) if point.converged and not soft else math.inf,
            excess=point.excess if point.converged else math.inf,
            output_mva=output_mva,
            v_pu=point.values["v"],
            price_per_mwh=point.prices["p balance"] / BASE_MVA,
            promise=np.nan_to_num(promise, nan=0, neginf=-math.inf),
            failure="" if point.converged or (soft and point.infeasible) else point.status,
        )

    @cached_property
    def _rebate_per_h(self) -> Floats:
        """How much less a full-size device costs than its first MVAr suggests."""
        market, rebate = self.offer.market, np.zeros_like(self.offer.ends)
        for number, place in enumerate(self.offer.places):
            if place.type == "svc" or market.uses_rating(place):
                size_mvar = abs(self.offer.ends[:, number]) * self.offer.mvar_per_setting[number]
                first_price = market.scenario.price_of(place.type)[-1]
                rebate[:, number] = 1000 * size_mvar * first_price - market.price(place.type, size_mvar)
        return np.asarray(market.scenario.share_per_h * np.maximum(rebate, 0))
