"""Curves of verified answers: loss against voltage deviation, and cost and loadability against the devices allowed."""

from dataclasses import replace

from gridbee.model.grid import Grid
from gridbee.model.request import Request
from gridbee.model.result import Result
from gridbee.model.scenarios.reactive import ReactiveScenario
from gridbee.model.types import Json
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.facts.problem import Facts
from gridbee.problems.registry import pose
from gridbee.studies.cases import CaseLike, load
from gridbee.studies.screen import require_transmission
from gridbee.studies.solve import Attempt, ScenarioLike, solve, verified_result

RELATIVE_WEIGHTS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
"""As multiples of the weight at which loss and deviation count equally at the point of least loss."""


def sweep(problem: str, case: CaseLike, scenario: ScenarioLike = None, *, watcher: Watcher | None = None) -> list[Json]:
    """A row for each voltage weight of a reactive dispatch, or for each number of FACTS devices up to the most."""
    require_transmission(problem, "A sweep")
    posed, clock = pose(problem, load(case), scenario), Clock(watcher=watcher)
    return _by_device_count(posed, clock) if isinstance(posed, Facts) else _by_weight(posed.case, posed.scenario, clock)


def _by_weight(grid: Grid, scenario: ReactiveScenario, clock: Clock) -> list[Json]:
    def row_at(weight: float) -> Json:
        result = solve("reactive", grid, replace(scenario, voltage_weight=weight), method="exact")
        figures = {name: result.details[name] for name in ("loss_mw", "voltage_deviation_pu")}
        return {"voltage_weight": weight, **figures, **_standing(result)}

    rows = [row_at(0.0)]
    if rows[0]["feasible"] and rows[0]["voltage_deviation_pu"] > 1e-4:
        even = abs(rows[0]["loss_mw"]) / rows[0]["voltage_deviation_pu"]
        weights = {float(f"{min(even * share, 1e6):.2g}") for share in RELATIVE_WEIGHTS} | {scenario.voltage_weight}
        for weight in sorted(weights - {0}):
            clock.report(len(rows) / (len(weights) + 1))
            rows.append(row_at(weight))
    return rows


def _by_device_count(posed: Facts, clock: Clock) -> list[Json]:
    rows: list[Json] = []
    for most, answer in enumerate(posed.by_device_count()):
        result = verified_result(posed, Request(), Attempt(answer, 0.0, None))
        devices = [device["name"] for device in result.details["devices"]] if result.feasible else []
        rows.append(
            {
                "max_devices": most,
                "total_per_h": result.objective,
                "generation_per_h": result.details["generation_per_h"] if result.feasible else None,
                "max_load_share": posed.most_load_share(result.solution),
                "devices": devices,
                **_standing(result),
            }
        )
        clock.report(len(rows) / (posed.scenario.most_devices + 1), result.objective)
    return rows


def _standing(result: Result) -> Json:
    return {"feasible": result.feasible, "verified": result.verified, "solution": result.solution}
