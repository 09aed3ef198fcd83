"""FACTS allocation: `auto` on the published scenarios, guided bees over ten seeds, and time limits on ieee118."""

import statistics

import gridbee
from gridbee.model.result import Result
from gridbee.papers.published.idris import STUDIES

NINE_BUS = [name for name, study in STUDIES.items() if study.case == "ieee9"]
CONGESTED = "30-bus x1.30"
SEEDS = 10
TIME_LIMIT_S = 1


def solve(name: str, devices: int, sizing: str = "rated", **options: object) -> Result:
    study = STUDIES[name]
    return gridbee.solve(
        "facts", study.case, {**study.scenario, "max_devices": devices, "tcsc_sizing": sizing}, **options
    )


def show(title: str, result: Result) -> None:
    cost = "infeasible" if result.objective is None else f"{result.objective:.2f}"
    placed = len(result.solution["devices"]) if result.feasible else 0
    print(f"{title:42}{cost:>12}{placed:9}{result.evaluations:8}{result.seconds:8.2f}  {result.verified}", flush=True)


def main() -> None:
    print(f"{'':42}{'$/h':>12}{'devices':>9}{'sets':>8}{'s':>8}  verified")
    for name in NINE_BUS:
        for sizing in ("rated", "operating"):
            show(f"auto, {name}, up to 3, {sizing}", solve(name, 3, sizing))
    for devices in (1, 2, 3, 4, 12):
        show(f"auto, {CONGESTED}, up to {devices}", solve(CONGESTED, devices))
    show("exact, S6, up to 3", solve("S6", 3, method="exact"))
    for method in ("auto", "exact", "bees"):
        result = gridbee.solve("facts", "ieee118", {"max_devices": 8}, method=method, time_limit_s=TIME_LIMIT_S)
        show(f"{method}, ieee118, up to 8, limit {TIME_LIMIT_S} s", result)

    target = solve(CONGESTED, 2).objective
    runs = [solve(CONGESTED, 2, method="bees", seed=seed) for seed in range(SEEDS)]
    reached = [run for run in runs if run.feasible and run.objective <= target + 0.005]
    needed = [next(count for count, cost in run.history if cost <= target + 0.005) for run in reached]
    print(
        f"\nGuided bees, {CONGESTED}, up to 2: {len(reached)} of {SEEDS} seeds reach {target:.2f} $/h, "
        f"after a median of {statistics.median(needed or [0]):.0f} of {runs[0].budget} candidates; "
        f"{statistics.mean(run.seconds for run in runs):.1f} s a run."
    )


if __name__ == "__main__":
    main()
