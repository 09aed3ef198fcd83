"""IPOPT on the continuous problem, then the taps and shunts brought onto their steps."""

import math
from collections.abc import Callable

import numpy as np

from gridbee.model.result import Status
from gridbee.model.types import Floats, Ints, Json
from gridbee.problems.allowance import Allowance
from gridbee.problems.base import Answer, Effort
from gridbee.problems.reactive.model import Dispatch, ReactiveModel, least_loss_mw

DEFAULT_LIMIT_S = 120
ROUNDS = 20  # with more stepped controls than this, each round fixes several
NUDGES = 24
ON_STEP = 1e-4  # of a step


class Stepper:
    """From a continuous optimum to one on the steps."""

    def __init__(self, model: ReactiveModel, allowance: Allowance) -> None:
        self._model, self._controls, self._allowance = model, model.controls, allowance
        self._stepped = np.flatnonzero(model.controls.stepped)

    def solve(self, fixed: Ints, settings: Floats, start: Dispatch | None, warm: bool = True) -> Dispatch:
        controls = self._controls
        lower, upper = (
            controls.lower.copy(),
            np.where(controls.stepped, controls.nearest_allowed(controls.upper), controls.upper),
        )
        lower[fixed] = upper[fixed] = settings[fixed]
        found = self._model.solve(lower, upper, start, warm, self._allowance.is_late)
        counts = len(fixed) == len(self._stepped) and found.point.converged and not self._model.soft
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
            if promise[control] < 1e-4 or self._allowance.spent:
                break
            untried[control] = False
            found = self.solve(self._stepped, self._moved(settings, control, -best.slope[control]), best)
            best = min(best, found, key=lambda dispatch: dispatch.objective)
        return best

    def _moved(self, settings: Floats, control: int, direction: float) -> Floats:
        moved = settings.copy()
        moved[control] += math.copysign(self._controls.step[control], direction)
        return self._controls.nearest_allowed(moved)


def local_optimum(model: ReactiveModel, soft_model: Callable[[], ReactiveModel], effort: Effort) -> Answer:
    """Where the limits cannot be met, the answer is the point at which they give least."""
    allowance, controls = Allowance(effort, DEFAULT_LIMIT_S), model.controls
    stepper = Stepper(model, allowance)
    relaxed = stepper.relax()
    best = stepper.onto_steps(relaxed) if relaxed.point.converged else None
    nearest = relaxed
    if best is None and not allowance.spent:
        nearest = Stepper(soft_model(), allowance).least_excess()
        if nearest.point.meets_limits and not allowance.spent:  # the first start or rounding was unlucky
            best = stepper.hardened(nearest)

    shown = best or nearest
    settings = shown.settings if shown.point.converged else controls.present
    details: Json = {"continuous_objective": relaxed.objective if relaxed.point.converged else None}
    notes = [allowance.limit_note] if allowance.spent else []
    is_bounded = best is not None and not allowance.spent and not model.voltage_weight  # else it would say little
    if best is None:
        details["diagnosis"], reason = _diagnosis(relaxed, nearest, allowance.spent)
        notes.insert(0, reason)
    return Answer(
        solution=controls.solution(controls.nearest_allowed(settings)),
        objective=best.objective if best else None,
        status=Status.LOCAL_OPTIMUM if best else Status.NONE_FOUND,
        lower_bound=least_loss_mw(controls, effort.clock.remaining_s) if is_bounded else None,
        evaluations=allowance.solves,
        history=tuple(allowance.history),
        details=details,
        notes=tuple(notes),
    )


def _diagnosis(relaxed: Dispatch, nearest: Dispatch, stopped: bool) -> tuple[str, str]:
    """Why there is no answer, in a word or two and in a sentence."""
    if nearest.point.converged and not nearest.point.meets_limits:
        on_steps = " on these steps, though they can be with continuous settings" if relaxed.point.converged else ""
        return "limits", (
            f"The limits cannot all be met{on_steps}. Solved again with soft limits, the violations listed are the "
            "least that must give. That is a local solver's finding, not a proof."
        )
    if stopped:
        return "stopped", "The search was stopped before it could tell whether the limits can be met."
    if nearest.point.infeasible:
        return "collapse", "No setting gives a power flow, even with every limit lifted: the voltage collapses."
    return "numerical failure", (
        f"IPOPT failed numerically ({relaxed.point.status}; with soft limits, {nearest.point.status}). "
        "That says nothing of whether the limits can be met."
    )
