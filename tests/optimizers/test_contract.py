"""What every optimizer promises."""

import json
import subprocess
import sys
import time
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from gridbee.optimizers import evaluator as tally
from gridbee.optimizers.clock import Cancelled, Clock
from gridbee.optimizers.interface import Kind, SearchProblem, Space
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.optimizers.runner import optimize

every_method = pytest.mark.parametrize("method", OPTIMIZERS)
MIXED = Space(
    lower=np.array([-5.0, 2.0, -3.0, 0.0, 7.0, 1.0]),
    upper=np.array([5.0, 2.5, 9.0, 6.0, 7.0, 1.0]),
    kinds=np.array([Kind.CONTINUOUS] * 2 + [Kind.INTEGER, Kind.CHOICE, Kind.CONTINUOUS, Kind.CHOICE]),
)
TARGET = np.array([1.5, 2.1, 7.0, 5.0, 7.0, 1.0])


def distance(rows):
    return ((rows - TARGET) ** 2).sum(axis=1), np.zeros(len(rows))


def nudge_first(rows, rng):
    moved = rows.copy()
    moved[:, 0] = np.clip(moved[:, 0] + rng.normal(0, 0.1, len(rows)), -5, 5)
    return moved


def fingerprints():
    problem = SearchProblem(MIXED, distance, nudge_first)
    runs = {method: optimize(method, problem, budget=700, seed=3) for method in OPTIMIZERS}
    return json.dumps({method: [run.best.tolist(), run.history] for method, run in runs.items()})


@every_method
@pytest.mark.parametrize("moves", [None, nudge_first])
@pytest.mark.parametrize("budget", [1, 7, 1234])
def test_scores_exactly_the_budget_inside_the_space(method, moves, budget):
    seen = []

    def evaluate(rows):
        assert rows.flags.c_contiguous
        seen.append(rows.copy())
        return distance(rows)

    outcome = optimize(method, SearchProblem(MIXED, evaluate, moves), budget=budget, seed=0)
    rows = np.concatenate(seen)
    assert len(rows) == outcome.evaluations == budget
    assert ((MIXED.lower <= rows) & (rows <= MIXED.upper)).all()
    assert (rows[:, MIXED.kinds != Kind.CONTINUOUS] % 1 == 0).all()
    best_so_far = np.minimum.accumulate(distance(rows)[0])
    gains = np.flatnonzero(np.diff(best_so_far, prepend=np.inf))
    assert outcome.history == tuple((row + 1, best_so_far[row]) for row in gains)
    assert outcome.objective == best_so_far[-1] == distance(outcome.best[None])[0][0]


def test_a_seed_repeats_in_a_fresh_process():
    script = f"import runpy; print(runpy.run_path({str(Path(__file__))!r})['fingerprints']())"
    fresh = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert fresh.stdout.strip() == fingerprints()


def test_slicing_slow_batches_changes_nothing(monkeypatch):
    whole = fingerprints()
    monkeypatch.setattr(tally, "REPORT_INTERVAL_S", 0.0)
    assert fingerprints() == whole


@every_method
def test_seeds_differ(method):
    histories = {optimize(method, SearchProblem(MIXED, distance), budget=200, seed=seed).history for seed in range(3)}
    assert len(histories) == 3


@every_method
def test_a_cheap_infeasible_point_never_wins(method):
    def evaluate(rows):
        return 1e6 * rows[:, 0], np.maximum(0, 4 - rows[:, 0]) * 1e-9

    outcome = optimize(method, SearchProblem(MIXED, evaluate), budget=1500, seed=0)
    assert outcome.violation == 0
    assert 4 <= outcome.best[0] < 4.3


@every_method
def test_without_a_feasible_point_the_least_violation_wins(method):
    outcome = optimize(method, SearchProblem(MIXED, lambda rows: (rows[:, 0], 6 - rows[:, 0])), budget=2000, seed=0)
    assert outcome.history == ()
    assert 1 <= outcome.violation < 1.3


@every_method
def test_survives_candidates_that_cannot_be_scored(method):
    def nothing(rows):
        return np.full(len(rows), np.inf), np.full(len(rows), np.inf)

    def half(rows):
        return tuple(np.where(rows[:, 0] < 0, np.inf, score) for score in distance(rows))

    assert optimize(method, SearchProblem(MIXED, nothing), budget=500, seed=0).violation == np.inf
    assert optimize(method, SearchProblem(MIXED, half), budget=500, seed=0).violation == 0


@every_method
def test_keeps_the_start_and_the_repairs(method):
    def repairing(rows):
        rows[:, 1] = 2.25
        return distance(rows)

    outcome = optimize(method, SearchProblem(MIXED, repairing, start=TARGET[None]), budget=300, seed=0)
    assert outcome.best.tolist() == [1.5, 2.25, 7, 5, 7, 1]
    assert TARGET[1] == 2.1


@every_method
def test_guided_moves_are_used(method):
    problem = SearchProblem(MIXED, distance, lambda rows, rng: np.tile(TARGET, (len(rows), 1)))
    assert optimize(method, problem, budget=400, seed=0).objective == 0
    assert optimize(method, replace(problem, guided_moves=None), budget=400, seed=0).objective > 0


def sphere(x):
    return (x**2).sum(axis=1)


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


@every_method
@pytest.mark.parametrize("function", [sphere, rastrigin, rosenbrock])
def test_beats_random_sampling_on_standard_functions(method, function):
    space = Space(np.full(8, -4.0), np.full(8, 7.0), np.zeros(8, dtype=np.int64))
    problem = SearchProblem(space, lambda rows: (function(rows), np.zeros(len(rows))))
    found = [optimize(method, problem, budget=5000, seed=seed).objective for seed in range(3)]
    sampled = function(np.random.default_rng(0).uniform(-4, 7, (15000, 8))).reshape(3, -1).min(axis=1)
    assert np.median(found) < np.median(sampled)


@every_method
def test_a_space_of_no_variables_is_scored_once(method):
    empty = Space(np.empty(0), np.empty(0), np.empty(0, dtype=np.int64))
    outcome = optimize(method, SearchProblem(empty, lambda rows: (np.ones(1), np.zeros(1))), budget=50, seed=0)
    assert (outcome.evaluations, outcome.objective) == (1, 1)


@every_method
def test_every_parameter_is_explained_and_reported(method):
    specs = fields(OPTIMIZERS[method].parameters)
    outcome = optimize(method, SearchProblem(MIXED, distance), budget=1, seed=0)
    assert all(spec.metadata["help"] for spec in specs)
    assert outcome.parameters == {spec.name: spec.default for spec in specs}


def test_the_time_limit_cuts_a_slow_batch_short():
    def slow(rows):
        time.sleep(0.02 * len(rows))
        return distance(rows)

    outcome = optimize("ga", SearchProblem(MIXED, slow), budget=999, seed=0, clock=Clock(0.1))
    assert 1 <= outcome.evaluations < 20


def test_a_watcher_cancels():
    def cancel(progress):
        raise Cancelled

    with pytest.raises(Cancelled):
        optimize("bees", SearchProblem(MIXED, distance), budget=10**9, seed=0, clock=Clock(watcher=cancel))
