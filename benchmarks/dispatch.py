"""Dispatch: the time to a proof, guided bees over 100 trials, a day's schedule, and the growth with fleet size."""

import time
from dataclasses import replace

import numpy as np

import gridbee
from gridbee.model.fleet import Fleet
from gridbee.optimizers.runner import optimize
from gridbee.problems.registry import build_problem

SINGLE_HOUR = ("ed3", "ed6", "ed10mf", "ed10mfvp", "ed13", "ed15", "ed40", "ed140")
DEMANDS_SWEPT = 21
BEES_DEMANDS = {
    "ed40": (10500, 7000, 9000, 11500),
    "ed13": (1800, 1200, 2520),
    "ed15": (2630, 2000, 2850),
    "ed10mf": (2700, 2000, 2500),
}
TRIALS, OTHER_DEMAND_TRIALS, BUDGET = 100, 30, 50_000
COPIES = (1, 3, 10, 35)
GROWTH_BUDGET = 20_000


def proofs() -> None:
    print(f"{'exact':10}{'$/h':>15}{'nodes':>7}{'s':>8}  status          slowest of {DEMANDS_SWEPT} demands, s; proven")
    for name in SINGLE_HOUR:
        fleet = gridbee.load(name)
        result = gridbee.solve("dispatch", fleet, method="exact")
        demands = np.linspace(*fleet.deliverable_mw, DEMANDS_SWEPT)
        swept = [gridbee.solve("dispatch", fleet, {"demand_mw": demand}, method="exact") for demand in demands]
        proven = sum(other.status == "proven optimal" for other in swept)
        print(
            f"{name:10}{result.objective:15,.4f}{result.evaluations:7}{result.seconds:8.3f}  {result.status:16}"
            f"{max(other.seconds for other in swept):.3f}; {proven}"
        )


def bees() -> None:
    print(
        f"\n{'guided bees':14}{'trials':>7}{'optimum':>13}{'best':>13}{'mean':>13}{'worst':>13}{'mean, %':>9}{'s':>6}"
    )
    for name, demands in BEES_DEMANDS.items():
        for demand in demands:
            trials = TRIALS if demand == demands[0] else OTHER_DEMAND_TRIALS
            found = gridbee.compare(
                "dispatch", name, {"demand_mw": demand}, methods=["bees"], trials=trials, budget=BUDGET, workers=1
            )
            row, optimum = found.methods["bees"], found.target.objective
            costs = "".join(f"{cost:13,.2f}" for cost in (optimum, row.best, row.mean, row.worst))
            excess = max(0, 100 * (row.mean / optimum - 1))
            print(f"{name:7}{demand:7}{trials:7}{costs}{excess:9.4f}{row.mean_seconds:6.2f}", flush=True)


def schedules() -> None:
    print()
    for method in ("auto", "exact"):
        day = gridbee.solve("dispatch", "ded5", method=method)
        gap = f"bound {day.lower_bound:,.2f}, gap {day.gap:.2%}"
        print(f"ded5, {method}: {day.objective:,.2f} $, {gap}, {day.seconds:.1f} s")


def copies_of(fleet: Fleet, copies: int) -> Fleet:
    """For a fleet with one fuel a unit, and without zones or losses."""
    rows = np.tile(np.arange(len(fleet.units)), copies)
    units = replace(fleet.units.take(rows), ids=tuple(range(len(rows))))
    fuels = replace(fleet.fuels.take(rows), unit=np.arange(len(rows)))
    return replace(fleet, units=units, fuels=fuels, demand_mw=(copies * fleet.demand_mw[0],))


def growth() -> None:
    print(f"\n{'units':>6}{'us a bees evaluation':>22}{'ns a unit':>11}{'exact, s':>10}  status")
    for copies in COPIES:
        fleet = copies_of(gridbee.load("ed40"), copies)
        search_problem, times = build_problem("dispatch", fleet).search_problem(guided=True), []
        for seed in range(3):
            started = time.process_time()
            optimize("bees", search_problem, budget=GROWTH_BUDGET, seed=seed)
            times.append(1e6 * (time.process_time() - started) / GROWTH_BUDGET)
        exact, units = gridbee.solve("dispatch", fleet, method="exact"), len(fleet.units)
        print(f"{units:6}{min(times):22.1f}{1000 * min(times) / units:11.0f}{exact.seconds:10.2f}  {exact.status}")


if __name__ == "__main__":
    proofs()
    bees()
    schedules()
    growth()
