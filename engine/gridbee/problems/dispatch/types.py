"""The dictionaries that dispatch takes and returns."""

from collections.abc import Sequence
from typing import TypeAlias, TypedDict

from gridbee.model.result import Result

Hourly: TypeAlias = float | list[float]
"""A number for a single hour, and a list for several."""


class ScenarioFields(TypedDict, total=False):
    demand_mw: float | Sequence[float] | None  # one value for each hour, in place of the case's own
    reserve_mw: float


class Solution(TypedDict):
    p_mw: list[float] | list[list[float]]  # in the order of the units; for several hours, one list for each


class Details(TypedDict):
    demand_mw: Hourly
    generation_mw: Hourly
    loss_mw: Hourly
    imbalance_mw: Hourly  # generation less demand and loss
    reserve_mw: Hourly
    cost: Hourly  # $/h
    marginal_cost: float | list[float | None] | None  # $/MWh; None where no unit can raise its output


DispatchResult: TypeAlias = Result[Solution, Details]


class DemandRow(TypedDict):
    """The optimum at one demand. A demand that cannot be met has no costs."""

    demand_mw: float
    cost: float | None
    marginal_cost: float | None
    status: str
