"""The power flow of one feeder, by the radial sweep or, if it has loops that stay closed, the meshed one."""

import math
from typing import Any

from gridbee.model.types import Flags, Floats
from gridbee.network.powerflow import sweep
from gridbee.network.powerflow.compiled import inlined, kernel
from gridbee.network.powerflow.feeder import Feeder
from gridbee.network.powerflow.meshed_sweep import list_chords, solve_meshed


@inlined
def _add_open_head(feeder: Feeder, head: int, totals: Floats) -> None:
    """An open head may still take charging current from its source."""
    branch = feeder.branches[head]
    if branch.live_bus >= 0 and feeder.buses[branch.live_bus].is_source:
        for period in range(len(feeder.periods)):
            charging_loss = branch.open_y.real * feeder.buses[branch.live_bus].v_set ** 2
            totals[sweep.LOSS_KW] += sweep.KW_PER_PU * feeder.periods[period].hours * charging_loss


@kernel
def solve_feeder(feeder: Feeder, closed: Flags, head: int, nodes: Any, totals: Floats) -> int:
    """Fill in the totals of all that a head supplies, over all periods.

    Returns the number of `nodes` used, or -1 if the closed branches form a loop.
    """
    for column in range(sweep.TOTALS):
        totals[column] = 0.0
    end = 0
    if closed[head]:
        end = sweep.grow_limb(feeder, closed, head, nodes, 0)
        if end < 0:
            return end
        totals[sweep.BRANCHES] = end - 1
        for at in range(1, end):
            totals[sweep.LOAD_KW] += feeder.buses[nodes[at].bus].customers_kw
    else:
        _add_open_head(feeder, head, totals)
    chord_count = list_chords(feeder, head, nodes, end) if len(feeder.mesh.chords) else 0
    totals[sweep.CHORDS] = chord_count
    if chord_count:
        is_solved = solve_meshed(feeder, closed, nodes, end, chord_count, totals)
    else:
        is_solved = end == 0 or sweep.solve_radial(feeder, closed, nodes, 0, end, totals)
    if not is_solved:
        # The lossless figure still tells a search which way is better.
        totals[sweep.VIOLATION] = sweep.DIVERGED + math.log1p(abs(sweep.lossless_loss_kw(feeder, nodes, 0, end)))
    return end
