"""Gridbee's bees against mealpy on ed40, with the same budget and the same repair. Times are CPU time of the search.

mealpy pins an old numpy, so the first run installs it in .venv-mealpy.
"""

import json
import os
import subprocess
import time
import venv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import gridbee
from gridbee.model.fleet import Fleet
from gridbee.optimizers.runner import optimize
from gridbee.problems.registry import build_problem

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE.parent / ".venv-mealpy"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
BUDGET, SEEDS = 50_000, range(3)


def install_mealpy() -> None:
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "mealpy==3.0.3"], check=True)


def theirs(fleet: Fleet, method: str, seed: int) -> list[float]:
    job = {name: getattr(fleet.fuels, name).tolist() for name in ("p_min", "p_max", "a", "b", "c", "e", "f")}
    job |= {"demand": fleet.demand_mw[0], "method": method, "budget": BUDGET, "seed": seed}
    return json.loads(subprocess.check_output([PYTHON, HERE / "mealpy_peer.py"], input=json.dumps(job), text=True))


def ours(fleet: Fleet, method: str, moves: str, seed: int) -> list[float]:
    problem, guided = build_problem("dispatch", fleet), moves == "guided"
    problem.warm_up(method)
    search_problem, parameters = problem.search_problem(guided), problem.parameters(method, None, guided)
    started = time.process_time()
    outcome = optimize(method, search_problem, budget=BUDGET, seed=seed, parameters=parameters)
    seconds = time.process_time() - started
    verdict = problem.verify(problem.answer(outcome.best, guided))
    assert not verdict.violations
    return [verdict.objective, outcome.evaluations, seconds]


def show(title: str, runs: Sequence[list[float]]) -> float:
    cost, evaluations, seconds = np.mean(runs, axis=0)
    print(f"{title:26}{cost:14,.2f}{evaluations:13,.0f}{seconds:8.2f}", flush=True)
    return seconds


def main() -> None:
    install_mealpy()
    fleet = gridbee.load("ed40")
    print(f"{f'mean of {len(SEEDS)} seeds':26}{'$/h':>14}{'evaluations':>13}{'s':>8}")
    # Turn by turn, so that a change in the machine's load falls on both.
    own, peer = zip(
        *[(ours(fleet, "bees", "guided", seed), theirs(fleet, "Bees", seed)) for seed in SEEDS], strict=True
    )
    own_s, peer_s = show("Gridbee bees, guided", own), show("mealpy Bees", peer)
    for method in ("bees", "de"):
        show(f"Gridbee {method}, plain", [ours(fleet, method, "plain", seed) for seed in SEEDS])
    for method in ("PSO", "GA", "L-SHADE"):
        show(f"mealpy {method}", [theirs(fleet, method, seed) for seed in SEEDS])
    print(f"Guided bees take 1/{peer_s / own_s:.0f} of the time of mealpy's Bees.")


if __name__ == "__main__":
    main()
