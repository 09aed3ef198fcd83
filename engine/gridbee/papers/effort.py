"""How many trials and evaluations a rerun gets."""

from dataclasses import dataclass
from typing import NamedTuple

from gridbee.papers.published.paper import Experiment


class Effort(NamedTuple):
    """For each method of an experiment alike, so that they compare fairly."""

    trials: int
    budget: int


# By case, the quick effort and the most that a full run affords. A FACTS evaluation is an optimal power flow.
_DISPATCH = Effort(10, 1_700), Effort(100, 50_000)
_FEEDER = Effort(10, 2_500), Effort(100, 5_000)
_EFFORTS = {
    "feeder33": _FEEDER,
    "feeder69": _FEEDER,
    "ed15": _DISPATCH,
    "ed40": _DISPATCH,
    "ed10mf": _DISPATCH,
    "ieee57": (Effort(3, 50_000), Effort(30, 100_000)),
    "ieee9": (Effort(1, 120), Effort(1, 3_200)),
    "ieee30-rated": (Effort(1, 15), Effort(1, 500)),
}


@dataclass(frozen=True, kw_only=True)
class Means:
    """What a run may use. A server caps the trials and the budget; `workers` are processes, and 1 is this one."""

    quick: bool
    workers: int = 1
    most_trials: int | None = None
    most_budget: int | None = None

    def effort_for(self, experiment: Experiment) -> Effort:
        """The effort of the paper's own method, or as much of it as is affordable and allowed."""
        own, affordable = experiment.methods[0], _EFFORTS[experiment.case][0 if self.quick else 1]
        return Effort(
            min(filter(None, (affordable.trials, own.trials, self.most_trials))),
            min(filter(None, (affordable.budget, own.budget, self.most_budget))),
        )
