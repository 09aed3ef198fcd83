"""The four objectives and the violation of whole configurations."""

import math
from typing import Any, NamedTuple

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.powerflow import sweep
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder
from gridbee.network.powerflow.feeder_flow import solve_feeder
from gridbee.problems.reconfiguration.search.topology import count_loops_and_isolated

OBJECTIVES = ("loss_kw", "balance", "voltage_deviation_pu", "switching")
LOSS, BALANCE, VOLTAGE, SWITCHING, VIOLATION = range(5)
MEASURES = 5
PAPER_PENALTY = 0.04  # for each loop and each isolated load (Bagheri Tolabi and Moradi, equation 9)
NOT_RADIAL = 1e9  # added to that penalty, so that any radial configuration ranks ahead


class Goal(NamedTuple):
    """What a search minimises: a weight on each objective, in its own unit, and what else must hold."""

    loss: float
    balance: float
    voltage: float
    switching: float
    max_switching: int
    fed_buses: int  # how many besides the sources
    source_deviation_pu: float
    source_violation: float


@part
def add_totals(whole: Floats, limb: Floats, sign: float) -> None:
    for column in range(sweep.DEVIATION):
        whole[column] += sign * limb[column]
    whole[sweep.DEVIATION] = max(whole[sweep.DEVIATION], limb[sweep.DEVIATION])


@part
def balance_of(whole: Floats) -> float:
    """The variance of S / S_max over the closed branches."""
    count = max(whole[sweep.BRANCHES] + whole[sweep.CHORDS], 1.0)
    return max(0.0, whole[sweep.LOADING_SQUARED] / count - (whole[sweep.LOADING] / count) ** 2)


@part
def objective_of(goal: Goal, whole: Floats, switching: int) -> float:
    deviation = max(whole[sweep.DEVIATION], goal.source_deviation_pu)
    flows = goal.loss * whole[sweep.LOSS_KW] + goal.balance * balance_of(whole) + goal.voltage * deviation
    return flows + goal.switching * switching


@part
def violation_of(goal: Goal, whole: Floats, switching: int) -> float:
    limits = whole[sweep.VIOLATION] if whole[sweep.VIOLATION] > 1e-9 else 0.0  # running sums leave dust
    return limits + goal.source_violation + max(0, switching - goal.max_switching)


@part
def count_switching(feeder: Feeder, closed: Flags) -> int:
    changed = 0
    for branch in range(len(closed)):
        changed += closed[branch] != feeder.branches[branch].was_closed
    return changed


@part
def solve_limbs(feeder: Feeder, closed: Flags, nodes: Any, totals: Floats) -> bool:
    """Sum all limbs into the first row of `totals`; the second is scratch. False if one holds a loop."""
    for column in range(sweep.TOTALS):
        totals[0, column] = 0.0
    for head in feeder.heads:
        if solve_feeder(feeder, closed, head, nodes, totals[1]) < 0:
            return False
        add_totals(totals[0], totals[1], 1.0)
    return True


@part
def measure(feeder: Feeder, goal: Goal, closed: Flags, nodes: Any, totals: Floats, groups: Ints, out: Floats) -> None:
    """One configuration's measures. Without a radial power flow, its objectives are infinite."""
    switching, whole = count_switching(feeder, closed), totals[0]
    is_radial = solve_limbs(feeder, closed, nodes, totals) and whole[sweep.BRANCHES] == goal.fed_buses
    out[SWITCHING] = switching
    if is_radial:
        out[VIOLATION] = violation_of(goal, whole, switching)
    else:
        loops, isolated = count_loops_and_isolated(feeder, closed, groups)
        out[VIOLATION] = NOT_RADIAL + PAPER_PENALTY * (loops + isolated)
    if is_radial and whole[sweep.VIOLATION] < sweep.DIVERGED:
        out[LOSS], out[BALANCE] = whole[sweep.LOSS_KW], balance_of(whole)
        out[VOLTAGE] = max(whole[sweep.DEVIATION], goal.source_deviation_pu)
    else:
        out[LOSS] = out[BALANCE] = out[VOLTAGE] = math.inf


@kernel
def measure_all(
    feeder: Feeder, goal: Goal, population: Flags, nodes: Any, totals: Floats, groups: Ints, out: Floats
) -> None:
    for member in range(len(population)):
        measure(feeder, goal, population[member], nodes, totals, groups, out[member])
