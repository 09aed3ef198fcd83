"""What one objective costs in another: the Pareto front, and loss against the operations allowed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridbee.files.cases import CaseLike
from gridbee.model.listing import Listing
from gridbee.model.options import require
from gridbee.model.plain import to_plain
from gridbee.model.request import Request
from gridbee.model.result import NEXT_STEPS, Status
from gridbee.model.types import Flags
from gridbee.network.verification.power_flow import power_flows
from gridbee.optimizers.clock import Watcher
from gridbee.problems.base import Effort, ScenarioLike
from gridbee.problems.reconfiguration.decisions.pareto import find_front, unbeaten
from gridbee.problems.reconfiguration.decisions.shared import build_feeder_problem, effort_of, share_of
from gridbee.problems.reconfiguration.evaluation import appraise_flow
from gridbee.problems.reconfiguration.problem import Reconfiguration
from gridbee.problems.reconfiguration.remarks import room_to_move
from gridbee.problems.reconfiguration.rules import keeps_rules
from gridbee.problems.reconfiguration.search.arrangements import Arrangement, choice_count
from gridbee.problems.reconfiguration.search.methods import Strategy
from gridbee.problems.reconfiguration.search.outer_search import every_choice
from gridbee.problems.reconfiguration.search.scoring import OBJECTIVES
from gridbee.problems.reconfiguration.types import Losses, OperationsRow, ParetoRow, ReconfigurationResult
from gridbee.problems.solving import Attempt, verified_result

_LOSS_ALONE = {"weights": (1, 0, 0, 0), "priority": "loss"}
_MAX_CAPS = 14
_FIRST_SWITCH_ONLY = (
    "Every configuration was checked with each line open at its first switch. The other end may be slightly better."
)
_NONE_FOUND = "No configuration within the limits was found."


def pareto_front(
    case: CaseLike,
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    watcher: Watcher | None = None,
) -> Listing[ParetoRow]:
    """The feasible configurations that no other beats in loss, balance, voltage deviation and switching at once."""
    posed = build_feeder_problem(case, scenario, **_LOSS_ALONE)
    require(posed.scenario.profile is None, "The Pareto front is for one load level: leave the profile out.")
    states, is_exact = _front_states(posed, effort_of(seed, time_limit_s, watcher))
    setting, rows = posed.setting, list[ParetoRow]()
    flows = power_flows([setting.grid_at(closed, setting.periods[-1]) for closed in states])
    for closed, flow in zip(states, flows, strict=True):
        checked, solution = appraise_flow(setting, flow), setting.solution_of(closed)
        if not checked.violations and keeps_rules(setting, closed) and (metrics := checked.metrics()):
            rows.append(
                {
                    "loss_kw": metrics["loss_kw"],
                    "balance": metrics["balance"],
                    "voltage_deviation_pu": metrics["voltage_deviation_pu"],
                    "switching": metrics["switching"],
                    "v_min_pu": metrics["v_min_pu"],
                    "open_branches": solution["open_branches"],
                    "solution": solution,
                }
            )
    is_exact &= len(rows) == len(states) or posed.has_only_the_present_state
    how = "Exact: every configuration was checked." if is_exact else "Found by search, so better ones may exist."
    if is_exact and posed.gear.has_choice_of_end.any() and not posed.has_only_the_present_state:
        is_exact, how = False, _FIRST_SWITCH_ONLY
    if rows:
        count = "1 configuration is" if len(rows) == 1 else f"{len(rows)} configurations are"
        sentences = (f"{count} on the front.", how, *room_to_move(setting, posed.has_one_configuration))
    else:
        nearest = posed.verify(setting.solution_of(posed.arrangement.real_states(posed.gear.start)))
        sentences = (_NONE_FOUND, how, nearest.summary, *_advice(nearest.next_steps))
    return Listing(
        " ".join((*sentences, *(setting.limits.notes if rows else ()))), tuple(to_plain(rows)), bool(rows), is_exact
    )


def _front_states(posed: Reconfiguration, effort: Effort) -> tuple[list[Flags], bool]:
    """The closed branches of each point, least loss first, and whether the front is exact."""
    setting = posed.setting
    if posed.has_only_the_present_state:
        return [setting.grid.branches.closed], True
    every = every_choice(setting)
    choices = every or [frozenset(), frozenset(range(choice_count(setting)))]
    states, points, is_exact = [], [np.zeros((0, len(OBJECTIVES)))], every is not None
    for own in choices:
        arrangement = Arrangement.of(setting, own)
        gear = arrangement.gear(posed.search_weights)
        if not arrangement.is_hopeless(gear):
            front, is_whole = find_front(gear, effort, thoroughness=1 / len(choices))
            states += [arrangement.real_states(closed) for closed in front.closed]
            points.append(front.objectives + np.array([0, 0, 0, arrangement.operations]))
            is_exact &= is_whole
    return [states[row] for row in unbeaten(np.concatenate(points))], is_exact


def _advice(next_steps: Sequence[str]) -> tuple[str, ...]:
    return (NEXT_STEPS, *next_steps) if next_steps else ()


def loss_by_operations(
    case: CaseLike,
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    watcher: Watcher | None = None,
) -> Listing[OperationsRow]:
    """The least loss for each cap on switching operations, up to as many as the optimum takes."""
    posed, effort = build_feeder_problem(case, scenario, **_LOSS_ALONE), effort_of(seed, time_limit_s, watcher)
    best = _capped(posed, posed.scenario.max_switching, share_of(effort, 0, 4, "Solving without a cap"), 1.0)
    most = best["operations"]
    # Operations come in pairs, except after an outage or where a ring or supply equipment may change.
    in_pairs = not (posed.scenario.outages or posed.setting.rings or choice_count(posed.setting))
    caps = np.arange(0, most, 2 if in_pairs else 1)
    if len(caps) > _MAX_CAPS:
        caps = caps[np.unique(np.geomspace(1, len(caps), _MAX_CAPS).astype(int)) - 1]
    rows = [
        _capped(posed, cap, share_of(effort, done, len(caps), f"At most {cap} operations"), 0.5)
        for done, cap in enumerate(caps.tolist())
    ]
    rows.append({**best, "max_switching": most})
    is_exact = all(row["status"] in (Status.PROVEN_OPTIMAL, Status.PROVEN_INFEASIBLE) for row in rows)
    advice = () if best["feasible"] else _advice(posed.verify(best["solution"]).next_steps)
    summary = " ".join((_gain_in_words(rows, posed.unit), *posed.setting.limits.notes, *advice))
    return Listing(summary, tuple(to_plain(rows)), best["feasible"], is_exact)


def _capped(posed: Reconfiguration, cap: int | None, effort: Effort, thoroughness: float) -> OperationsRow:
    capped = Reconfiguration(posed.case, replace(posed.scenario, max_switching=cap))
    answer = capped.search(effort, Strategy(thoroughness=thoroughness))
    result: ReconfigurationResult = verified_result(capped, Request(seed=effort.seed), Attempt(answer, 0.0, None))
    loss = result.objective if result.feasible else None
    losses: Losses = {"loss_kw": loss} if posed.scenario.profile is None else {"loss_kwh": loss}
    if posed.scenario.outages:
        losses["unserved_kw"] = result.solution["unserved_kw"]
    operations = len(result.details["to_open"]) + len(result.details["to_close"])
    return {
        "max_switching": operations if cap is None else cap,
        "operations": operations,
        **losses,
        "feasible": result.feasible,
        "status": str(result.status),
        "open": result.details["to_open"],
        "close": result.details["to_close"],
        "solution": result.solution,
    }


def _gain_in_words(rows: list[OperationsRow], unit: str) -> str:
    losses = [row.get("loss_kwh", row.get("loss_kw")) for row in rows]
    if (least := losses[-1]) is None:
        return _NONE_FOUND
    text = f"The best configuration found takes {rows[-1]['operations']} operations and loses {least:,.2f} {unit}."
    if len(rows) > 2 and "unserved_kw" not in rows[0]:
        initial, second = losses[:2]
        if initial is not None and second is not None and initial > least:
            text += (
                f" The first {rows[1]['max_switching']} bring {(initial - second) / (initial - least):.0%} of the gain."
            )
    return text
