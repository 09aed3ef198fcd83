"""The single-outage screen of a reactive or FACTS answer."""

import math

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.options import require
from gridbee.model.result import Result
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU
from gridbee.network.contingencies import in_service, single_outages, without_branch
from gridbee.network.outage_results import Effect, Outage, Screen
from gridbee.network.verification.power_flow import power_flow
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.registry import PROBLEMS, about

SAMPLE = 4  # outages that pandapower solves again before and after the answer, spread from the worst to the mildest


def require_outage_screen(problem: str) -> None:
    screened = listed([name for name in PROBLEMS if about(name).has_outage_screen])
    require(about(problem).has_outage_screen, f"The outage screen is for the {screened} problems, not for {problem}.")


def screen(result: Result, *, watcher: Watcher | None = None) -> Screen:
    """Take out each branch in turn, before and after the answer, and solve a sample again in pandapower."""
    require_outage_screen(result.problem)
    clock, sides, agreements = Clock(watcher=watcher), [], []
    for half, state in enumerate((result.before, result.after)):
        outages = None if state is None else _worst_first(state, clock, half)
        sides.append(outages)
        if state is not None and outages:
            agreements += [_agrees(state, outage) for outage in _sample(outages)]
    return Screen(sides[0], sides[1], len(agreements), all(agreements))


def _worst_first(state: FlowState, clock: Clock, half: int) -> tuple[Outage, ...]:
    found, count = [], in_service(state.grid).sum()
    for outage in single_outages(state):
        found.append(outage)
        clock.report((half + len(found) / count) / 2)
    return tuple(sorted(found, key=lambda outage: outage.rank))


def _sample(outages: tuple[Outage, ...]) -> list[Outage]:
    solved = [outage for outage in outages if outage.effect != Effect.SPLIT]
    return [solved[row] for row in np.linspace(0, len(solved) - 1, min(SAMPLE, len(solved))).astype(int)]


def _agrees(intact: FlowState, outage: Outage) -> bool:
    state = power_flow(without_branch(intact.grid, intact.grid.branches.position(outage.branch)))
    if state is None or outage.loss_mw is None or outage.v_min_pu is None:
        return state is None and outage.effect == Effect.NO_FLOW
    same_loss = math.isclose(state.loss_mw, outage.loss_mw, abs_tol=POWER_TOLERANCE_MVA)
    return same_loss and math.isclose(np.nanmin(state.bus_v_pu), outage.v_min_pu, abs_tol=VOLTAGE_TOLERANCE_PU)
