"""Gridbee's bees against mealpy on ed40, with the same budget and the same repair, in CPU time.

mealpy pins an old numpy, so the first run installs it in .venv-mealpy.
"""

import json
import os
import subprocess
import time
import venv
from pathlib import Path

import numpy as np

import gridbee
from gridbee.model.fleet import Fleet

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE.parent / ".venv-mealpy"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
BUDGET, SEEDS = 50_000, range(2)


def install_mealpy() -> None:
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "mealpy==3.0.3"], check=True)


def theirs(fleet: Fleet, method: str, seed: int) -> list[float]:
    job = {name: getattr(fleet.fuels, name).tolist() for name in ("p_min", "p_max", "a", "b", "c", "e", "f")}
    job |= {"demand": fleet.demand_mw[0], "method": method, "budget": BUDGET, "seed": seed}
    return json.loads(subprocess.check_output([PYTHON, HERE / "mealpy_peer.py"], input=json.dumps(job), text=True))


def ours(fleet: Fleet, method: str, moves: str, seed: int) -> list[float]:
    """Timed with its set-up and its verification, which mealpy's time does not have."""
    started = time.process_time()
    result = gridbee.solve("dispatch", fleet, method=method, moves=moves, budget=BUDGET, seed=seed)
    return [result.objective, result.evaluations, time.process_time() - started]


def show(title: str, runs: list[list[float]]) -> float:
    cost, evaluations, seconds = np.mean(runs, axis=0)
    print(f"{title:26}{cost:14,.2f}{evaluations:13,.0f}{seconds:8.2f}", flush=True)
    return seconds


def main() -> None:
    install_mealpy()
    fleet = gridbee.load("ed40")
    ours(fleet, "bees", "guided", 0)  # compiles
    print(f"{f'mean of {len(SEEDS)} seeds':26}{'$/h':>14}{'evaluations':>13}{'s':>8}")
    seconds = {}
    for method, moves in (("bees", "guided"), ("bees", "plain"), ("de", "plain")):
        seconds[method, moves] = show(
            f"Gridbee {method}, {moves}", [ours(fleet, method, moves, seed) for seed in SEEDS]
        )
    for method in ("Bees", "PSO", "GA", "L-SHADE"):
        seconds["mealpy", method] = show(f"mealpy {method}", [theirs(fleet, method, seed) for seed in SEEDS])
    print(
        f"Guided bees take 1/{seconds['mealpy', 'Bees'] / seconds['bees', 'guided']:.0f} of the time of mealpy's Bees."
    )


if __name__ == "__main__":
    main()
