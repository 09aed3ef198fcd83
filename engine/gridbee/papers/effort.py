"""How many trials and evaluations a rerun gets."""

from dataclasses import dataclass
from typing import NamedTuple

from gridbee.papers.published.paper import Experiment


class TrialPlan(NamedTuple):
    """Every method of an experiment gets the same trials and budget, so that they compare fairly."""

    trials: int
    budget: int


# Each case has a plan for a quick run, and the largest plan that a full run can afford.
# The FACTS cases get little, because each of their evaluations is an optimal power flow.
_DISPATCH = TrialPlan(10, 1_700), TrialPlan(100, 50_000)
_FEEDER = TrialPlan(10, 2_500), TrialPlan(100, 5_000)
_EFFORTS = {
    "feeder33": _FEEDER,
    "feeder69": _FEEDER,
    "ed15": _DISPATCH,
    "ed40": _DISPATCH,
    "ed10mf": _DISPATCH,
    "ieee57": (TrialPlan(3, 50_000), TrialPlan(30, 100_000)),
    "ieee9": (TrialPlan(1, 120), TrialPlan(1, 3_200)),
    "ieee30-rated": (TrialPlan(1, 15), TrialPlan(1, 500)),
}


@dataclass(frozen=True, kw_only=True)
class RerunLimits:
    """What a rerun may use. A server may cap the trials and the budget. One worker means this process."""

    quick: bool
    workers: int = 1
    max_trials: int | None = None
    max_budget: int | None = None

    def plan_for(self, experiment: Experiment) -> TrialPlan:
        """The effort of the paper's own method, or as much of it as is affordable and allowed."""
        own, affordable = experiment.methods[0], _EFFORTS[experiment.case][0 if self.quick else 1]
        return TrialPlan(
            min(filter(None, (affordable.trials, own.trials, self.max_trials))),
            min(filter(None, (affordable.budget, own.budget, self.max_budget))),
        )
