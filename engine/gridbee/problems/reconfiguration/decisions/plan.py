"""A switching plan: the operations in order, each checked by a power flow."""

from collections.abc import Mapping
from dataclasses import replace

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
from gridbee.problems.reconfiguration.constraints import find_loops, switching_violations
from gridbee.problems.reconfiguration.decisions.ordering import order_operations
from gridbee.problems.reconfiguration.decisions.shared import build_feeder_problem
from gridbee.problems.reconfiguration.evaluation import Evaluation, evaluate_flow
from gridbee.problems.reconfiguration.model import LOSS_ONLY
from gridbee.problems.reconfiguration.search.subproblems import Subproblem
from gridbee.problems.reconfiguration.study import FeederStudy
from gridbee.problems.reconfiguration.types import PlanRow
from gridbee.problems.reconfiguration.wording import instruction

_STEPS_AT_ONCE = 20


def switching_plan(
    case: CaseLike, solution: Mapping[str, object], scenario: ScenarioLike = None, *, watcher: Watcher | None = None
) -> Listing[PlanRow]:
    """The close-then-open pairs that lead from the case to a solution. A profile's heaviest period is used."""
    require(isinstance(solution, Mapping), "A solution is a JSON object, such as the `solution` of a result.")
    study, target = build_feeder_problem(case, scenario).study.read(solution)
    violations = switching_violations(study, target, find_loops(study, target))
    obstacles = [violation.message for violation in violations if violation.kind != "switching"]
    require(not obstacles, f"No plan leads to this configuration. {' '.join(obstacles[:3])}")
    operations, clock = _ordered(study, target), Clock(watcher=watcher)
    closed, rows = study.grid.branches.closed, list[PlanRow]()
    for first in range(0, len(operations), _STEPS_AT_ONCE):
        clock.report(first / len(operations), message="Checking each step")
        branches, states = operations[first : first + _STEPS_AT_ONCE], []
        for branch in branches:
            closed = closed ^ (np.arange(len(closed)) == branch)
            states.append(closed)
        flows = power_flows([study.grid_at(state, study.periods[-1]) for state in states])
        for branch, state, flow in zip(branches, states, flows, strict=True):
            rows.append(_row(study, len(rows) + 1, branch, state, evaluate_flow(study, flow)))
    flagged = [row["step"] for row in rows if row["violations"]]
    return Listing(_summary(study, target, rows, flagged), tuple(to_plain(rows)), feasible=not flagged)


def _ordered(study: FeederStudy, target: Flags) -> list[int]:
    """Supply equipment closes before the feeders are switched and opens afterwards, so that supply is never cut."""
    was_closed = study.grid.branches.closed
    to_close, to_open = study.switchable_supply & target & ~was_closed, study.switchable_supply & was_closed & ~target
    model = Subproblem.around(study, target | to_open).build_model(LOSS_ONLY)
    at_peak = replace(model, periods=study.periods[-1:].copy())
    on_feeders = order_operations(at_peak, (target | to_open) & ~model.is_chord)
    return [*np.flatnonzero(to_close).tolist(), *on_feeders, *np.flatnonzero(to_open).tolist()]


def _row(study: FeederStudy, step: int, branch: int, closed: Flags, checked: Evaluation) -> PlanRow:
    grid, metrics = study.grid, checked.metrics()
    branches, energised = grid.branches, grid.supplied(closed)
    messages = [violation.message for violation in checked.violations]
    return {
        "step": step,
        "action": "close" if closed[branch] else "open",
        "branch": branches.ids[branch],
        "switches": branches.switches_of(branch),
        "from_bus": grid.buses.ids[branches.from_bus[branch]],
        "to_bus": grid.buses.ids[branches.to_bus[branch]],
        "state": "loop" if find_loops(study, closed) else "radial",
        "loss_kw": metrics["loss_kw"] if metrics else None,
        "v_min_pu": metrics["v_min_pu"] if metrics else None,
        "unserved_kw": grid.load_kw(~energised),
        "violations": messages[:3] + ([f"And {len(messages) - 3} more."] if len(messages) > 3 else []),
        "instruction": instruction(study, branch, bool(closed[branch])),
    }


def _summary(study: FeederStudy, target: Flags, rows: list[PlanRow], flagged: list[int]) -> str:
    if not rows:
        return "There is nothing to switch."
    grid = study.grid
    shed_kw = grid.load_kw(grid.supplied() & ~grid.supplied(target))
    supply = f"{shed_kw:,.6g} kW is shed on purpose, and no other" if shed_kw else "No"
    limits = f"Limits are violated at step {listed(flagged)}." if flagged else "Every step is within limits."
    text = f"{len(rows)} operations. {supply} customer loses supply on the way. {limits}"
    return " ".join((text, *study.limits.notes))
