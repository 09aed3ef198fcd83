"""Searches on the batched power flow, for a network whose controls all move in steps."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from gridbee.model.result import Status
from gridbee.model.types import Floats
from gridbee.problems.base import Answer, Effort
from gridbee.problems.reactive.controls import ReactiveControls
from gridbee.problems.reactive.search.encoding import ReactiveSearch

# Combinations times nodes. The batched flow solves some ten million nodes a second.
QUICK_SIZE = 3e7
THOROUGH_SIZE = 1e9
_DESCENT_SIZE = 6e7
_BATCH = 4096
_MAX_PAIRED = 40  # with more controls than this, a descent moves them one at a time
_SAME_SHARE = 1e-7  # objectives closer than this are equal, and then fewer steps win


def is_all_stepped(controls: ReactiveControls) -> bool:
    """A regulating TCSC rules these searches out, since the batched flow keeps its reactance."""
    return not (controls.movable & ~controls.stepped).any() and not len(controls.circuit.regulating_links)


def count_combinations(controls: ReactiveControls) -> float:
    return math.exp(min(float(np.log(controls.last_position + 1).sum()), 700))


@dataclass
class Leader:
    """The best candidate so far: the least violation, then the least objective, then the fewest steps moved."""

    search: ReactiveSearch
    candidate: Floats
    violation: float = math.inf
    objective: float = math.inf
    evaluations: int = 0

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.objective

    def offer(self, population: Floats) -> bool:
        """True if one of them takes the lead."""
        objectives, violations = self.search.evaluate(population)
        self.evaluations += len(population)
        population = np.vstack([self.candidate, population])
        objectives, violations = np.append(self.objective, objectives), np.append(self.violation, violations)
        objectives = np.where(violations <= violations.min(), objectives, math.inf)
        equals = np.flatnonzero(objectives <= objectives.min() + _SAME_SHARE * min(abs(objectives.min()), 1e9))
        best = equals[abs(population[equals] - self.search.start).sum(axis=1).argmin()]
        self.candidate, self.violation, self.objective = population[best], violations[best], objectives[best]
        return bool(best)


def try_every_combination(controls: ReactiveControls, search: ReactiveSearch, effort: Effort) -> Answer:
    """A proof of the optimum or of infeasibility, unless the time runs out."""
    moving, total = np.flatnonzero(controls.movable), round(count_combinations(controls))
    leader, history, done = Leader(search, search.start[0]), [], 0
    while done < total and not (done and effort.clock.expired):
        # Counting from the present settings means that even a search that is cut short has tried them.
        numbers, population = (
            np.arange(done, min(done + _BATCH, total)),
            np.tile(search.start, (min(_BATCH, total - done), 1)),
        )
        for control in moving:
            choices = int(controls.last_position[control]) + 1
            population[:, control], numbers = (population[:, control] + numbers) % choices, numbers // choices
        done += len(population)
        if leader.offer(population) and leader.violation == 0:
            history.append((done, float(leader.objective)))
        effort.clock.report(done / total, history[-1][1] if history else None, message="Checking every combination")
    is_feasible, is_complete = leader.violation == 0, done == total
    diagnosis = "stopped" if not is_complete else "limits" if math.isfinite(leader.violation) else "collapse"
    if not is_complete:
        note = f"The time limit came after {done:,} of the {total:,} combinations of positions and steps."
    elif total > 1:
        verdict = "." if is_feasible else ", and none meets the limits. This one comes nearest."
        note = f"All {total:,} combinations of tap positions and bank steps were solved{verdict}"
    else:
        note = "Nothing in this case can be operated, so its present state is the only one."
    return Answer(
        solution=controls.solution(search.settings(leader.candidate)),
        objective=float(leader.objective) if is_feasible else None,
        status=Status.BEST_FOUND if is_feasible else Status.PROVEN_INFEASIBLE if is_complete else Status.NONE_FOUND,
        lower_bound=float(leader.objective) if is_feasible and is_complete else None,
        evaluations=done,
        history=tuple(history),
        details={"continuous_objective": None} | ({} if is_feasible else {"diagnosis": diagnosis}),
        notes=(note,),
    )


def descend(controls: ReactiveControls, leader: Leader, effort: Effort, most_evaluations: float) -> None:
    """Move one or two controls by a step for as long as that gains."""
    search, single = leader.search, np.zeros((controls.movable.sum(), len(controls.lower)), np.int8)
    single[np.arange(len(single)), np.flatnonzero(controls.movable)] = 1
    moves = np.vstack([single, -single])
    if len(single) <= _MAX_PAIRED:
        moves = np.vstack([moves, *(one + other for one, other in itertools.combinations(moves, 2))])
    most_evaluations = min(most_evaluations, leader.evaluations + _DESCENT_SIZE / controls.circuit.size)
    while not effort.clock.expired and leader.evaluations < most_evaluations:
        neighbours = leader.candidate + moves
        within = ((neighbours >= search.space.lower) & (neighbours <= search.space.upper)).all(axis=1)
        if not leader.offer(neighbours[within][: math.ceil(most_evaluations - leader.evaluations)]):
            return
