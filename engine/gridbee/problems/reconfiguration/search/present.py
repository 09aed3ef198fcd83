"""Doing nothing, which is a candidate for every method, whatever its budget let it see."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridbee.model.result import Status
from gridbee.problems.base import Answer
from gridbee.problems.reconfiguration.evaluation import Appraisal, appraise
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.rules import keeps_rules
from gridbee.problems.reconfiguration.search.arrangements import Weights
from gridbee.problems.reconfiguration.studied import Setting


class Present:
    """The case after any outage, with no switch operated."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self.closed = setting, setting.grid.branches.closed

    @cached_property
    def appraisal(self) -> Appraisal:
        return appraise(self._setting, self.closed)

    @cached_property
    def is_feasible(self) -> bool:
        if not keeps_rules(self._setting, self.closed):
            return False
        return self.appraisal.objectives is not None and not self.appraisal.violations

    def objective(self, weights: Weights) -> float | None:
        return None if self.appraisal.objectives is None else float(np.dot(weights, self.appraisal.objectives))

    def answer(self, weights: Weights, is_proven: bool = False) -> Answer:
        solution, objective = self._setting.solution_of(self.closed), self.objective(weights)
        if not self.is_feasible:
            return Answer(solution, objective, Status.PROVEN_INFEASIBLE if is_proven else Status.NONE_FOUND)
        return Answer(solution, objective, Status.BEST_FOUND, objective if is_proven else None)

    def or_better(self, answer: Answer, gear: Switchgear, weights: Weights) -> Answer:
        """The search's answer, unless doing nothing is feasible and at least as good."""
        if not self._beats(answer, gear, weights):
            return answer
        own, bound = self.answer(weights), answer.lower_bound
        # A bound that lies above a feasible point cannot be trusted.
        bound = bound if bound is not None and bound <= (own.objective or 0) else None
        return replace(own, lower_bound=bound, evaluations=answer.evaluations)

    def _beats(self, answer: Answer, gear: Switchgear, weights: Weights) -> bool:
        if answer.status != Status.BEST_FOUND or answer.objective is None:
            return self.is_feasible
        setting, closed = self._setting, self._setting.read(answer.solution)[1]
        energised = setting.grid.supplied(closed)
        if setting.extra_unserved_kw(~energised):
            return self.is_feasible
        if (closed == self.closed).all() or not setting.is_empty[energised & ~setting.energised].all():
            return False
        if setting.scenario.priority == "operations":
            return self.is_feasible
        # The sweep scores the present state in microseconds, so pandapower is asked only when that state might win.
        if (gear.fed == setting.energised).all() and answer.objective < gear.rank(gear.start)[1] < math.inf:
            return False
        return self.is_feasible and (self.objective(weights) or 0) <= answer.objective
