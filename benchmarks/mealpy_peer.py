"""One mealpy run on a lossless fleet. dispatch_mealpy.py starts it in mealpy's own environment, and sends the job."""

import json
import sys
import time

import numpy as np
from mealpy import GA, PSO, SHADE, BeesA, FloatVar

POPULATION = 100
METHODS = {"Bees": BeesA.OriginalBeesA, "PSO": PSO.OriginalPSO, "GA": GA.BaseGA, "L-SHADE": SHADE.L_SHADE}


def main() -> None:
    job = json.load(sys.stdin)
    p_min, p_max, a, b, c, e, f = (np.array(job[name]) for name in ("p_min", "p_max", "a", "b", "c", "e", "f"))

    def cost(p: np.ndarray) -> float:
        """With Gridbee's repair: all units move by the same share of their room."""
        short = job["demand"] - p.sum()
        room = p_max - p if short > 0 else p - p_min
        p = p + short * room / room.sum()
        return float((a + b * p + c * p**2 + np.abs(e * np.sin(f * (p_min - p)))).sum())

    model = METHODS[job["method"]](epoch=job["budget"] // POPULATION, pop_size=POPULATION)
    problem = {"obj_func": cost, "bounds": FloatVar(lb=p_min, ub=p_max), "minmax": "min", "log_to": None}
    started = time.process_time()
    best = model.solve(problem, termination={"max_fe": job["budget"]}, seed=job["seed"])
    json.dump([best.target.fitness, model.nfe_counter, time.process_time() - started], sys.stdout)


if __name__ == "__main__":
    main()
