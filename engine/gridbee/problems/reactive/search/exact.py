"""IPOPT on the continuous problem, then the taps and shunts brought onto their steps."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from gridbee.model.result import PROOF_GAP, Status
from gridbee.model.types import Floats, Ints, Json
from gridbee.problems.allowance import Allowance
from gridbee.problems.base import Answer, Effort
from gridbee.problems.reactive.controls import ReactiveControls
from gridbee.problems.reactive.model import Dispatch, ReactiveModel, least_loss_mw
from gridbee.problems.reactive.search.encoding import ReactiveSearch
from gridbee.problems.reactive.search.enumeration import Leader, descend

ROUNDS = 20  # with more stepped controls than this, each round fixes several
NUDGES = 24
ON_STEP = 1e-4  # of a step
MAX_BRANCHED = 8  # stepped controls; with more, branch and bound would rarely finish
BRANCHING_SOLVES = 120


class Stepper:
    """From a continuous optimum to one on the steps."""

    def __init__(self, model: ReactiveModel, allowance: Allowance) -> None:
        self._model, self._controls, self._allowance = model, model.controls, allowance
        self._stepped = np.flatnonzero(model.controls.stepped)

    def solve(self, fixed: Ints, settings: Floats, start: Dispatch | None, warm: bool = True) -> Dispatch:
        lower, upper = self._whole_range()
        lower[fixed] = upper[fixed] = settings[fixed]
        return self._solve_within(lower, upper, start, warm)

    def _whole_range(self) -> tuple[Floats, Floats]:
        controls = self._controls
        return controls.lower.copy(), np.where(
            controls.stepped, controls.nearest_allowed(controls.upper), controls.upper
        )

    def _solve_within(self, lower: Floats, upper: Floats, start: Dispatch | None, warm: bool) -> Dispatch:
        found = self._model.solve(lower, upper, start, warm, self._allowance.is_late)
        counts = (lower == upper)[self._stepped].all() and found.point.converged and not self._model.soft
        self._allowance.count(self._allowance.solves / (2 * ROUNDS + NUDGES), found.objective if counts else None)
        return found

    def relax(self) -> Dispatch:
        return self.solve(self._stepped[:0], self._controls.present, None, warm=False)

    def least_excess(self) -> Dispatch:
        """For a soft model: on the steps if they can be reached, else the continuous point."""
        relaxed = self.relax()
        if not relaxed.point.converged:
            return relaxed
        return self.onto_steps(relaxed, thorough=relaxed.point.meets_limits) or relaxed

    def hardened(self, soft: Dispatch) -> Dispatch | None:
        """The optimum on the steps of a soft solve, without its penalty."""
        found = self.solve(self._stepped, self._controls.nearest_allowed(soft.settings), soft, warm=False)
        return found if found.point.converged else None

    def onto_steps(self, relaxed: Dispatch, thorough: bool = True) -> Dispatch | None:
        """The better of rounding all at once and fixing a few at a time, improved by single steps."""
        if not len(self._stepped):
            return relaxed
        if self._allowance.spent:
            return None
        found = [self.solve(self._stepped, self._controls.nearest_allowed(relaxed.settings), relaxed)]
        if not thorough and found[0].point.converged:
            return found[0]
        if in_turn := self._fix_in_turn(relaxed):
            found.append(in_turn)
        best = min(found, key=lambda dispatch: dispatch.objective)
        return self._nudge(best) if best.point.converged else None

    def branch_and_bound(self, relaxed: Dispatch, best: Dispatch | None) -> Dispatch | None:
        """Split the range of the control that is furthest from a step, taking the most promising range first."""
        controls, order, last_solve = self._controls, itertools.count(), self._allowance.solves + BRANCHING_SOLVES
        waiting = [(relaxed.objective, next(order), relaxed, *self._whole_range())]
        while waiting and self._allowance.solves < last_solve and not self._allowance.spent:
            objective, _, parent, lower, upper = heapq.heappop(waiting)
            if best and objective >= best.objective - PROOF_GAP * abs(best.objective):
                break
            nearest = controls.nearest_allowed(parent.settings)
            off = controls.stepped * (parent.settings - nearest) / np.where(controls.stepped, controls.step, 1)
            if abs(off[control := abs(off).argmax()]) < ON_STEP:
                found = self.solve(self._stepped, nearest, parent)
                best = found if found.objective < (best.objective if best else math.inf) else best
                continue
            below = nearest[control] - controls.step[control] * (off[control] < 0)
            for least, most in ((lower[control], below), (below + controls.step[control], upper[control])):
                low, high = lower.copy(), upper.copy()
                low[control], high[control] = min(least, most), most
                if not self._allowance.spent and (child := self._solve_within(low, high, parent, True)).point.converged:
                    heapq.heappush(waiting, (child.objective, next(order), child, low, high))
        return best

    def _fix_in_turn(self, current: Dispatch) -> Dispatch | None:
        """Fix those nearest to a step first, and let the rest make up for it. Alone, one tries both neighbours."""
        controls, free, fixed = self._controls, self._stepped, self._stepped[:0]
        group = usual_group = math.ceil(len(free) / ROUNDS)
        while len(free):
            nearest = controls.nearest_allowed(current.settings)
            off = (current.settings - nearest) / np.where(controls.stepped, controls.step, 1)
            free = free[np.argsort(abs(off[free]), kind="stable")]
            count = int((abs(off[free]) < ON_STEP).sum()) + group
            trials = [nearest]
            if group == 1 and count <= len(free):
                trials.append(self._moved(nearest, free[count - 1], off[free[count - 1]]))
            now_fixed = np.concatenate([fixed, free[:count]])
            found = [self.solve(now_fixed, trial, current) for trial in trials if not self._allowance.spent]
            best = min(found, key=lambda dispatch: dispatch.objective, default=None)
            if best and best.point.converged:
                current, fixed, free, group = best, now_fixed, free[count:], min(2 * group, usual_group)
            elif best and group > 1:
                group //= 2
            else:
                return None
        return current

    def _nudge(self, best: Dispatch) -> Dispatch:
        """Try one step downhill for each control, the steepest first."""
        controls, untried = self._controls, self._controls.stepped.copy()
        for _ in range(NUDGES):
            settings = controls.nearest_allowed(best.settings)
            downhill = controls.nearest_allowed(settings - np.sign(best.slope) * controls.step)
            promise = untried * best.slope * (settings - downhill)
            control = int(promise.argmax())
            if promise[control] < min(1e-4, 1e-5 * abs(best.objective)) or self._allowance.spent:
                break
            untried[control] = False
            found = self.solve(self._stepped, self._moved(settings, control, -best.slope[control]), best)
            best = min(best, found, key=lambda dispatch: dispatch.objective)
        return best

    def _moved(self, settings: Floats, control: int, direction: float) -> Floats:
        moved = settings.copy()
        moved[control] += math.copysign(self._controls.step[control], direction)
        return self._controls.nearest_allowed(moved)


def local_optimum(
    model: ReactiveModel, soft_model: Callable[[], ReactiveModel], search: ReactiveSearch | None, effort: Effort
) -> Answer:
    """Where the limits cannot be met, the answer is the point at which they are broken least.

    If all controls are stepped, their `search` on the batched flow does the rounding, since it is far quicker.
    """
    allowance, controls = Allowance(effort), model.controls
    stepper = Stepper(model, allowance)
    nearest = relaxed = stepper.relax()
    best = stepper.onto_steps(relaxed) if relaxed.point.converged and search is None else None
    if relaxed.point.converged and 0 < (controls.stepped & controls.movable).sum() <= MAX_BRANCHED:
        best = stepper.branch_and_bound(relaxed, best)
    if best is None and not allowance.spent and not (search and relaxed.point.converged):
        soft = Stepper(soft_model(), allowance)
        nearest = soft.relax() if search else soft.least_excess()
        if nearest.point.meets_limits and not (search or allowance.spent):  # the first start or rounding was unlucky
            best = stepper.hardened(nearest)

    shown = best or nearest
    settings, objective = (
        shown.settings if shown.point.converged else controls.present,
        best.objective if best else None,
    )
    if search and (leader := _finished(controls, search, [settings, controls.present], allowance, effort)):
        settings, objective = search.settings(leader.candidate), None if leader.violation else float(leader.objective)
    details: Json = {"continuous_objective": relaxed.objective if relaxed.point.converged else None}
    notes = [allowance.limit_note] if allowance.spent else []
    is_bounded = objective is not None and not allowance.spent and not model.voltage_weight  # else it would say little
    if objective is None:
        details["diagnosis"], reason = _diagnosis(relaxed, nearest, allowance.spent)
        notes.insert(0, reason)
    return Answer(
        solution=controls.solution(controls.nearest_allowed(settings)),
        objective=objective,
        status=Status.NONE_FOUND if objective is None else Status.LOCAL_OPTIMUM,
        lower_bound=least_loss_mw(controls, effort.bound_limit_s) if is_bounded else None,
        evaluations=allowance.solves,
        history=tuple(allowance.history),
        details=details,
        notes=tuple(notes),
    )


def _finished(
    controls: ReactiveControls, search: ReactiveSearch, starts: list[Floats], allowance: Allowance, effort: Effort
) -> Leader | None:
    """The best end of a descent from each start; None if the budget is spent already."""
    leaders = []
    for settings in starts:
        if (left := allowance.budget - allowance.solves) >= 1:
            leaders.append(leader := Leader(search, search.candidates(settings)))
            leader.offer(leader.candidate[None])
            descend(controls, leader, effort, left)
            allowance.count(1, None if leader.violation else float(leader.objective), leader.evaluations)
    return min(leaders, key=lambda leader: leader.rank, default=None)


def _diagnosis(relaxed: Dispatch, nearest: Dispatch, stopped: bool) -> tuple[str, str]:
    """Why there is no answer, in a word or two and in a sentence."""
    if nearest.point.converged and not (stopped and nearest.point.meets_limits):
        on_steps = " on these steps, though they can be with continuous settings" if relaxed.point.converged else ""
        return "limits", (
            f"The limits cannot all be met{on_steps}. The violations listed are the smallest that could be "
            "found. That is a local solver's finding, not a proof."
        )
    if stopped:
        return "stopped", "The search was stopped before it could tell whether the limits can be met."
    if nearest.point.infeasible:
        return "collapse", "No setting gives a power flow, even with every limit lifted: the voltage collapses."
    return "numerical failure", (
        f"IPOPT failed numerically ({relaxed.point.status}; with soft limits, {nearest.point.status}). "
        "That says nothing of whether the limits can be met."
    )
