"""The step of annealing and tabu search. It changes a few variables at a time, and shrinks as the run goes on."""

from dataclasses import dataclass

from gridbee.optimizers.interface import Population, Vector
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import Settings, guided_share_setting, setting


@dataclass(frozen=True)
class WalkSettings(Settings):
    step_start: float = setting(0.5, 1e-9, 1, "Longest plain step at the start, as a share of each variable's range")
    step_end: float = setting(0.005, 1e-9, 1, "Longest plain step at the end of the run")
    variables: float = setting(1.5, 0, 10**6, "Variables that a plain step changes, on average; at least one does")
    guided_share: float = guided_share_setting(1.0)


def current_reach(search: Search, settings: WalkSettings) -> Vector:
    shrinkage: float = (settings.step_end / settings.step_start) ** search.spent_share
    return search.span * (settings.step_start * shrinkage)


def step_from(points: Population, search: Search, settings: WalkSettings) -> Population:
    return search.steps(points, current_reach(search, settings), settings.guided_share, settings.variables)
