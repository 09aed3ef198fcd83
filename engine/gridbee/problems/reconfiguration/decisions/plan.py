"""A switching plan: the operations in order, each checked by a power flow."""

from collections.abc import Mapping

import numpy as np

from gridbee.files.cases import CaseLike
from gridbee.model.errors import listed
from gridbee.model.listing import Listing
from gridbee.model.options import require
from gridbee.model.plain import to_plain
from gridbee.model.types import Flags
from gridbee.network.verification.power_flow import power_flows
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.base import ScenarioLike
from gridbee.problems.reconfiguration.actions import instruction
from gridbee.problems.reconfiguration.decisions.ordering import order_operations
from gridbee.problems.reconfiguration.decisions.shared import build_feeder_problem
from gridbee.problems.reconfiguration.evaluation import Appraisal, appraise_flow
from gridbee.problems.reconfiguration.rules import broken_rules, find_loops
from gridbee.problems.reconfiguration.search.arrangements import Arrangement
from gridbee.problems.reconfiguration.studied import Setting
from gridbee.problems.reconfiguration.types import PlanRow

_STEPS_AT_ONCE = 20


def switching_plan(
    case: CaseLike, solution: Mapping[str, object], scenario: ScenarioLike = None, *, watcher: Watcher | None = None
) -> Listing[PlanRow]:
    """Close-then-open pairs from the case as it stands to a solution. With a profile, at its heaviest period."""
    require(isinstance(solution, Mapping), "A solution is a JSON object, such as the `solution` of a result.")
    setting, target = build_feeder_problem(case, scenario).setting.read(solution)
    broken = [rule for rule in broken_rules(setting, target, find_loops(setting, target)) if rule.kind != "switching"]
    require(not broken, f"No plan leads to this configuration. {' '.join(rule.message for rule in broken[:3])}")
    operations, clock = _ordered(setting, target), Clock(watcher=watcher)
    closed, rows = setting.grid.branches.closed, list[PlanRow]()
    for first in range(0, len(operations), _STEPS_AT_ONCE):
        clock.report(first / len(operations), message="Checking each step")
        branches, states = operations[first : first + _STEPS_AT_ONCE], []
        for branch in branches:
            closed = closed ^ (np.arange(len(closed)) == branch)
            states.append(closed)
        flows = power_flows([setting.grid_at(state, setting.periods[-1]) for state in states])
        for branch, state, flow in zip(branches, states, flows, strict=True):
            rows.append(_row(setting, len(rows) + 1, branch, state, appraise_flow(setting, flow)))
    flagged = [row["step"] for row in rows if row["violations"]]
    return Listing(_summary(setting, target, rows, flagged), tuple(to_plain(rows)), feasible=not flagged)


def _ordered(setting: Setting, target: Flags) -> list[int]:
    """Supply equipment closes before the feeders are switched and opens after, so that nobody depends on it then."""
    was_closed = setting.grid.branches.closed
    to_close, to_open = setting.freed & target & ~was_closed, setting.freed & was_closed & ~target
    gear = Arrangement.around(setting, target | to_open).gear((1, 0, 0, 0))
    on_feeders = order_operations(
        gear.changed(periods=setting.periods[-1:].copy()), (target | to_open) & ~gear.is_chord
    )
    return [*np.flatnonzero(to_close).tolist(), *on_feeders, *np.flatnonzero(to_open).tolist()]


def _row(setting: Setting, step: int, branch: int, closed: Flags, checked: Appraisal) -> PlanRow:
    grid, metrics = setting.grid, checked.metrics()
    branches, energised = grid.branches, grid.supplied(closed)
    messages = [violation.message for violation in checked.violations]
    return {
        "step": step,
        "action": "close" if closed[branch] else "open",
        "branch": branches.ids[branch],
        "switches": branches.switches_of(branch),
        "from_bus": grid.buses.ids[branches.from_bus[branch]],
        "to_bus": grid.buses.ids[branches.to_bus[branch]],
        "state": "loop" if find_loops(setting, closed) else "radial",
        "loss_kw": metrics["loss_kw"] if metrics else None,
        "v_min_pu": metrics["v_min_pu"] if metrics else None,
        "unserved_kw": grid.load_kw(~energised),
        "violations": messages[:3] + ([f"And {len(messages) - 3} more."] if len(messages) > 3 else []),
        "instruction": instruction(setting, branch, bool(closed[branch])),
    }


def _summary(setting: Setting, target: Flags, rows: list[PlanRow], flagged: list[int]) -> str:
    if not rows:
        return "There is nothing to switch."
    grid = setting.grid
    shed_kw = grid.load_kw(grid.supplied() & ~grid.supplied(target))
    supply = f"{shed_kw:,.6g} kW is shed on purpose, and no other" if shed_kw else "No"
    limits = f"Limits are broken at step {listed(flagged)}." if flagged else "Every step is within limits."
    return " ".join(
        (f"{len(rows)} operations. {supply} customer loses supply on the way.", limits, *setting.limits.notes)
    )
