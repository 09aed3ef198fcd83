"""What one objective costs in another: the Pareto front, and loss against the operations allowed."""

from dataclasses import replace

import numpy as np

from gridbee.flow.verdict import power_flows
from gridbee.model.listing import Listing
from gridbee.model.options import require
from gridbee.model.plain import to_plain
from gridbee.model.request import Request
from gridbee.model.result import Status
from gridbee.model.types import Json
from gridbee.optimizers.clock import Watcher
from gridbee.problems.base import Effort
from gridbee.problems.reconfiguration.appraisal import appraise_flow
from gridbee.problems.reconfiguration.methods import Strategy
from gridbee.problems.reconfiguration.pareto import find_front
from gridbee.problems.reconfiguration.problem import Reconfiguration
from gridbee.studies.cases import CaseLike
from gridbee.studies.feeder.posing import effort_of, pose_feeder, share_of
from gridbee.studies.solve import Attempt, ScenarioLike, verified_result

_LOSS_ALONE = {"weights": (1, 0, 0, 0), "priority": "loss"}
_MOST_CAPS = 14


def pareto_front(
    case: CaseLike,
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    watcher: Watcher | None = None,
) -> Listing:
    """The feasible configurations that no other beats in loss, balance, voltage deviation and switching at once."""
    posed = pose_feeder(case, scenario, **_LOSS_ALONE)
    require(posed.scenario.profile is None, "The Pareto front is for one load level: leave the profile out.")
    setting, gear = posed.setting, posed.gear
    if posed.is_hopeless:
        return Listing(posed.verify(setting.solution_of(setting.real_states(gear.start))).summary, (), False, True)
    front, is_exact = find_front(gear, effort_of(seed, time_limit_s, watcher))
    states = [setting.real_states(closed) for closed in front.closed[np.argsort(front.objectives[:, 0], kind="stable")]]
    rows = []
    for closed, flow in zip(
        states, power_flows([setting.grid_at(own, setting.periods[-1]) for own in states]), strict=True
    ):
        checked, solution = appraise_flow(setting, flow), setting.solution_of(closed)
        if not checked.violations and (figures := checked.figures()):
            del figures["v_min_bus"]
            rows.append({**figures, "open_branches": solution["open_branches"], "solution": solution})
    how = "Exact: every configuration was checked." if is_exact else "Found by search, so better ones may exist."
    summary = (
        f"{len(rows)} configurations are on the front." if rows else "No configuration within the limits was found."
    )
    return Listing(f"{summary} {how}", tuple(to_plain(rows)), bool(rows), is_exact and len(rows) == len(states))


def loss_by_operations(
    case: CaseLike,
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    watcher: Watcher | None = None,
) -> Listing:
    """The least loss for each cap on switching operations, up to as many as the optimum takes."""
    posed, effort = pose_feeder(case, scenario, **_LOSS_ALONE), effort_of(seed, time_limit_s, watcher)
    best = _capped(posed, posed.scenario.max_switching, share_of(effort, 0, 4, "Solving without a cap"), 1.0)
    most = best["operations"]
    # Operations come in pairs, except after an outage.
    caps = np.arange(0, most, 1 if posed.scenario.outages else 2)
    if len(caps) > _MOST_CAPS:
        caps = caps[np.unique(np.geomspace(1, len(caps), _MOST_CAPS).astype(int)) - 1]
    rows = [
        _capped(posed, cap, share_of(effort, done, len(caps), f"At most {cap} operations"), 0.5)
        for done, cap in enumerate(caps.tolist())
    ]
    rows.append(best | {"max_switching": most})
    is_exact = all(row["status"] in (Status.PROVEN_OPTIMAL, Status.PROVEN_INFEASIBLE) for row in rows)
    return Listing(_gain_in_words(rows, posed.unit), tuple(to_plain(rows)), best["feasible"], is_exact)


def _capped(posed: Reconfiguration, cap: int | None, effort: Effort, thoroughness: float) -> Json:
    capped = Reconfiguration(posed.case, replace(posed.scenario, max_switching=cap))
    answer = capped.search(effort, Strategy(thoroughness=thoroughness))
    result = verified_result(capped, Request(seed=effort.seed), Attempt(answer, 0.0, None))
    return {
        "max_switching": cap,
        "operations": len(result.details["to_open"]) + len(result.details["to_close"]),
        f"loss_{posed.unit.lower()}": result.objective if result.feasible else None,
        **({"unserved_kw": result.solution["unserved_kw"]} if posed.scenario.outages else {}),
        "feasible": result.feasible,
        "status": str(result.status),
        "open": result.details["to_open"],
        "close": result.details["to_close"],
        "solution": result.solution,
    }


def _gain_in_words(rows: list[Json], unit: str) -> str:
    loss, last = f"loss_{unit.lower()}", rows[-1]
    if not last["feasible"]:
        return "No configuration within the limits was found."
    text = f"The best found takes {last['operations']} operations and loses {last[loss]:,.2f} {unit}."
    first = rows[0]
    if (
        len(rows) > 2
        and first["feasible"]
        and rows[1]["feasible"]
        and "unserved_kw" not in first
        and first[loss] > last[loss]
    ):
        share = (first[loss] - rows[1][loss]) / (first[loss] - last[loss])
        text += f" The first {rows[1]['max_switching']} bring {share:.0%} of the gain."
    return text
