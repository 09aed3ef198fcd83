"""Simulated annealing (Kirkpatrick and others, 1983), with several chains scored as one batch.

A step that costs d more is taken with the chance exp(-d/T). T falls geometrically over the budget, from a start
that is measured on the problem itself, so that no parameter has the objective's unit.
"""

from dataclasses import dataclass

import numpy as np

from gridbee.optimizers.evaluator import INFEASIBLE
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_MEMBERS, setting
from gridbee.optimizers.walk import WalkSettings, step_from

RISES_SAMPLED = 50


@dataclass(frozen=True)
class SaSettings(WalkSettings):
    chains: int = setting(10, 1, MAX_MEMBERS, "Chains annealed side by side")
    t_start: float = setting(0.3, 1e-12, 1000, "First temperature, as a multiple of the median uphill step")
    t_end: float = setting(0.0003, 1e-12, 1000, "Last temperature, as a multiple of the median uphill step")

    def validate(self) -> None:
        self.require_order("t_end", "t_start")


def sa(search: Search, settings: SaSettings) -> None:
    points = search.first_population(settings.chains)
    costs = search.score(points)
    rises: list[float] = []
    typical_rise = 0.0
    while True:
        proposals = step_from(points, search, settings)
        proposal_costs = search.score(proposals)
        if len(rises) < RISES_SAMPLED:
            uphill = (costs < proposal_costs) & (proposal_costs < INFEASIBLE)
            rises.extend(proposal_costs[uphill] - costs[uphill])
            typical_rise = float(np.median(rises)) if rises else 0.0
        temperature = typical_rise * settings.t_start * (settings.t_end / settings.t_start) ** search.spent_share
        taken = proposal_costs <= costs + search.rng.exponential(temperature, settings.chains)
        points[taken], costs[taken] = proposals[taken], proposal_costs[taken]
