"""FACTS allocation: the devices, places and settings with the least generation cost plus investment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.options import require
from gridbee.model.plain import digest
from gridbee.model.request import Request
from gridbee.model.result import Status
from gridbee.model.types import Json
from gridbee.model.violation import POWER_TOLERANCE_MVA, Violation
from gridbee.network.circuit import Circuit
from gridbee.network.limits import network_violations
from gridbee.network.studied import StudiedNetwork, unreachable_voltages
from gridbee.optimizers.clock import Clock
from gridbee.optimizers.interface import SearchProblem, Vector
from gridbee.optimizers.settings import MAX_MEMBERS
from gridbee.problems.allowance import Allowance
from gridbee.problems.base import QUICK_BOUND_S, Answer, Effort, Problem, Verdict
from gridbee.problems.facts import economics as account
from gridbee.problems.facts.devices import Market, Place
from gridbee.problems.facts.generation import Generation
from gridbee.problems.facts.model import Offer
from gridbee.problems.facts.presets import optimizer_presets
from gridbee.problems.facts.scenario import FactsScenario, FactsSolution
from gridbee.problems.facts.search.encoding import FactsSearch
from gridbee.problems.facts.search.placing import Placer
from gridbee.problems.facts.search.sizing import Plan, Sizer
from gridbee.problems.facts.solutions import as_json, solution_of
from gridbee.problems.facts.verification import Replay, dispatched_grid, placed, replay
from gridbee.problems.solving import Attempt, verified_result

AUTO_LIMIT_S = 35
EXACT_LIMIT_S = 300
SETS_A_SECOND_AND_NODE = 600  # a cautious figure, so that what counts as affordable does not depend on the machine

# Each candidate is an optimal power flow, so populations are small.
_SMALL_COLONY = {"n": 6, "m": 4, "e": 1, "nep": 10, "nsp": 4}
_TUNED: dict[str, Json] = {
    "bees": _SMALL_COLONY,
    "improved-bees": _SMALL_COLONY | {"sc": 20, "rep_nenh": 4, "rep_naban": 10},
    "ga": {"population": 20, "mutation": 0.1},
    "pso": {"particles": 12},
    "selective-pso": {"particles": 12},
    "sa": {"chains": 3},
    "tabu": {"neighbours": 12, "patience": 8},
    "de": {"population": 20},
}


class Facts(Problem[Grid, FactsScenario]):
    name = "facts"
    case_type = Grid
    scenario_type = FactsScenario
    unit = "$/h"
    default_budget = 600

    def __init__(self, case: Grid, scenario: FactsScenario) -> None:
        super().__init__(case, scenario)
        self.network = StudiedNetwork(case, scenario)
        self.circuit = Circuit.of(self.network.grid)
        self._generation = Generation(self.circuit, scenario.price_per_mwh)
        self.market = Market(case, self.circuit, scenario)
        self._bare = self._sizer_for([])
        self._sizer = self._sizer_for(self.market.places) if scenario.most_devices else self._bare
        self._search = FactsSearch(self._sizer, scenario.most_devices)
        self._plans_given: dict[str, Plan] = {}

    def warm_up(self, method: str) -> None:
        _ = self._sizer.model

    def parameters(self, method: str, preset: str | None, guided: bool) -> Mapping[str, Any] | None:
        return _TUNED.get(method, {}) if preset is None else super().parameters(method, preset, guided)

    def presets(self, method: str) -> Mapping[str, Mapping[str, Any]]:
        return optimizer_presets(method, min(max(1, self.scenario.most_devices), MAX_MEMBERS // 615))

    def search_problem(self, guided: bool) -> SearchProblem:
        return self._search.search_problem(guided)

    def answer(self, candidate: Vector, guided: bool) -> Json:
        return as_json(self._solution(self._search.plan(candidate, guided), self._sizer))

    def auto(self, effort: Effort) -> Answer:
        self._sizer.forget()
        allowance = Allowance(replace(effort, most_bound_s=QUICK_BOUND_S), AUTO_LIMIT_S)
        placer = Placer(self._sizer, self.scenario.most_devices, allowance)
        placer.search()
        return self._claim(placer, allowance, Status.BEST_FOUND if len(self._sizer.offer) else Status.LOCAL_OPTIMUM)

    def exact(self, effort: Effort) -> Answer:
        """What `auto` finds, and then every set of places that could beat it."""
        self._sizer.forget()
        allowance = Allowance(effort, EXACT_LIMIT_S)
        placer = Placer(self._sizer, self.scenario.most_devices, allowance)
        placer.search()
        if placer.stopped or placer.hopeless or not len(self._sizer.offer):
            return self._claim(placer, allowance, Status.BEST_FOUND if placer.stopped else Status.LOCAL_OPTIMUM)
        affordable = int(
            min(allowance.budget, allowance.clock.limit_s * SETS_A_SECOND_AND_NODE / self.circuit.size, 1e6)
        )
        if (sets := placer.sets_left(affordable)) is None:
            note = (
                f"Enumeration is not affordable: {len(self._sizer.offer)} places give more than the {affordable:,} "
                "sets that the time limit and the budget allow. This is the local search's answer. Allow fewer "
                "devices, types or places, or more time."
            )
            return self._claim(placer, allowance, Status.BEST_FOUND, note)
        placer.enumerate(sets)
        if placer.stopped:
            return self._claim(placer, allowance, Status.BEST_FOUND)
        note = f"All {len(sets):,} sets of places that could pay were solved: the best of local solves, not a proof."
        return self._claim(placer, allowance, Status.LOCAL_OPTIMUM, note)

    def sweep(self, clock: Clock) -> list[Json]:
        """What `auto` finds with 0, 1, 2... devices allowed. Each search builds on the sets solved before it."""
        rows: list[Json] = []
        best = None
        for most in range(min(self.scenario.most_devices, len(self._sizer.offer)) + 1):
            allowance = Allowance(Effort(most_bound_s=QUICK_BOUND_S), AUTO_LIMIT_S)
            placer = Placer(self._sizer, most, allowance, best)
            placer.search()
            best = placer.best
            claim = Attempt(self._claim(placer, allowance, Status.BEST_FOUND), 0.0, None)
            result = verified_result(self, Request(), claim)
            rows.append(
                {
                    "max_devices": most,
                    "total_per_h": result.objective,
                    "generation_per_h": result.details["generation_per_h"] if result.feasible else None,
                    "max_load_share": self.most_load_share(result.solution),
                    "devices": [device["name"] for device in result.details["devices"]] if result.feasible else [],
                    "feasible": result.feasible,
                    "verified": result.verified,
                    "solution": result.solution,
                }
            )
            clock.report(len(rows) / (self.scenario.most_devices + 1), result.objective)
        return rows

    def solved_case(self, solution: Json) -> Grid:
        completed = self._completed(FactsSolution.of(solution))
        require(completed.generator_p_mw is not None, "There is no dispatch to apply: no power flow was found.")
        return dispatched_grid(self.network.as_given, self.market, completed)

    def do_nothing(self) -> Json:
        generators = self.circuit.grid.generators
        running = np.isin(np.arange(len(generators)), self.circuit.unit_rows)
        return {
            "devices": [],
            "generator_p_mw": (generators.p_mw * running).tolist(),
            "generator_v_pu": generators.v_pu.tolist(),
        }

    def verify(self, solution: Json) -> Verdict:
        given = FactsSolution.of(solution)
        was_sought = digest(given) in self._plans_given
        completed = given if was_sought else self._completed(given)
        plan, baseline = self._plans_given.get(digest(completed)), self._baseline
        answer = self._replay(completed, plan)
        is_cost = answer.feasible or plan is None  # a nearest miss is no dispatch that anyone could run
        details = account.figures(baseline, answer) | {
            "initial_prices_per_mwh": self._prices(self._bare.size(())),
            "prices_per_mwh": self._prices(plan),
            "actions": account.actions(self.circuit, answer),
            "can_tolerate": not answer.feasible and self.network.can_tolerate,
        }
        return Verdict(
            solution=as_json(completed),
            objective=answer.total_per_h if is_cost else None,
            violations=answer.violations,
            summary=account.summary(baseline, answer, was_sought and len(self._sizer.offer) > 0, is_cost),
            initial_objective=baseline.cost_per_h,
            details=details,
            notes=(*self.network.notes, *self._generation.notes, *account.notes(self.circuit, baseline, answer)),
            before=baseline.replay.state,
            after=answer.state,
            next_steps=() if answer.feasible else self._next_steps(list(answer.violations)),
            present_objective=self._present_cost_per_h() if was_sought else None,
        )

    def _present_cost_per_h(self) -> float | None:
        """With every set point as the case has it; None unless that is feasible."""
        state = self.network.present
        if state is None or network_violations(state, self.circuit, dispatched=True):
            return None
        return self._generation.cost_per_h(state.generator_mva[self.circuit.unit_rows])

    def _next_steps(self, violations: list[Violation]) -> tuple[str, ...]:
        steps = self.network.next_steps(violations, ("inverters", "generators", "loads", "sources"))
        if self.circuit.links.tap_controllable[self.circuit.links.is_transformer].any() or len(self.case.banks):
            steps.append("Taps and banks stay as they are here, so run reactive dispatch first and study its export.")
        return (*steps, "Allow more devices (--max-devices), or wider ranges for them.")

    def most_load_share(self, solution: Json) -> float | None:
        """The largest multiple of the scenario's load that these devices allow, each within the size bought."""
        settings = placed(self.market, self._completed(FactsSolution.of(solution)))
        sizer = self._sizer_for(list(settings)) if settings else self._bare
        # A phase shifter is bought for its branch's rating, and so comes with its whole range.
        bought = np.array([360 if place.type == "tcpst" else abs(setting) for place, setting in settings.items()])
        shares = sizer.offer.shares(np.stack([bought, -bought]))
        return sizer.model.most_load(np.minimum(shares, 1))

    def _sizer_for(self, places: list[Place]) -> Sizer:
        return Sizer(Offer(self.market, places), self._generation)

    @cached_property
    def _baseline(self) -> account.Baseline:
        plan = self._bare.size(())
        replayed = self._replay(solution_of(self._bare, plan), plan)
        most_load_share = None if replayed.feasible else self._bare.model.most_load(np.zeros((2, 0)))
        return account.Baseline(replayed, BASE_MVA * float(self.circuit.load.real.sum()), most_load_share, plan.failure)

    def _replay(self, solution: FactsSolution, plan: Plan | None) -> Replay:
        if solution.generator_p_mw is not None:
            return replay(self.market, self._generation, solution)
        return Replay(None, (account.no_dispatch(plan.failure if plan else ""),))

    def _completed(self, solution: FactsSolution) -> FactsSolution:
        """A list of devices alone, with the settings and the dispatch that the optimal power flow gives it."""
        if solution.generator_p_mw is not None:
            return solution
        settings = placed(self.market, solution)
        sizer = self._sizer_for(list(settings)) if settings else self._bare
        return self._solution(sizer.dispatch(dict(enumerate(settings.values()))), sizer)

    def _solution(self, plan: Plan, sizer: Sizer) -> FactsSolution:
        """Its plan is kept for `verify`, since nodal prices cannot be recomputed from a power flow."""
        solution = solution_of(sizer, plan)
        self._plans_given[digest(solution)] = plan
        return solution

    def _prices(self, plan: Plan | None) -> list[float] | None:
        """$/MWh at each bus, in the case's order."""
        return self.circuit.at_buses(plan.price_per_mwh).tolist() if plan and plan.feasible else None

    def _claim(self, placer: Placer, allowance: Allowance, status: Status, *notes: str) -> Answer:
        best, impossible = placer.best, (*self._shortage(), *unreachable_voltages(self.circuit))
        is_feasible = best.feasible and not impossible
        bound = None
        if is_feasible and not placer.stopped:
            bound = self._generation.lower_bound_per_h(len(self._sizer.offer) > 0, allowance.effort.bound_limit_s)
        if placer.stopped:
            notes += (allowance.limit_note,)
        if placer.hopeless and not best.feasible:
            notes += ("No feasible point was found even with a device at every place.",)
        return Answer(
            solution=as_json(self._solution(best, self._sizer)),
            objective=best.total_per_h if is_feasible else None,
            status=status if is_feasible else Status.PROVEN_INFEASIBLE if impossible else Status.NONE_FOUND,
            lower_bound=bound,
            evaluations=allowance.solves,
            history=tuple(allowance.history),
            violations=impossible,
            notes=notes,
        )

    def _shortage(self) -> tuple[Violation, ...]:
        load_mw, capacity_mw = self._generation.least_output_mw, self._generation.capacity_mw
        if load_mw is None or load_mw <= capacity_mw + POWER_TOLERANCE_MVA:
            return ()
        message = (
            f"The load of {load_mw:.6g} MW is above the {capacity_mw:.6g} MW that the running generators can give."
        )
        return (Violation("capacity", None, load_mw, capacity_mw, message),)
