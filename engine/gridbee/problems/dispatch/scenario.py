"""The scenario of a dispatch study."""

from dataclasses import dataclass, replace

from gridbee.model.fleet import Fleet
from gridbee.model.options import Options, require

MAX_HOURS = 168
MAX_MW = 1e9


@dataclass(frozen=True, kw_only=True)
class DispatchScenario(Options):
    """A demand for each hour, in place of the case's own, and the spinning reserve to keep in every hour."""

    demand_mw: tuple[float, ...] | None = None
    reserve_mw: float = 0.0

    def validate(self) -> None:
        require(self.demand_mw != (), "demand_mw needs at least one value.")
        for demand in self.demand_mw or ():
            require(0 <= demand <= MAX_MW, f"A demand must be 0 to {MAX_MW:g} MW, not {demand:g}.")
        require(0 <= self.reserve_mw <= MAX_MW, f"The reserve must be 0 to {MAX_MW:g} MW, not {self.reserve_mw:g}.")

    def apply(self, fleet: Fleet) -> Fleet:
        """The fleet with the demand that it is to meet."""
        demand_mw = self.demand_mw or fleet.demand_mw
        require(
            bool(demand_mw),
            f"{fleet.name} states no demand. Give one with --demand MW (in Python, demand_mw), or add a demand table.",
        )
        require(len(demand_mw) <= MAX_HOURS, f"A schedule covers at most {MAX_HOURS} hours, not {len(demand_mw)}.")
        return replace(fleet, demand_mw=demand_mw)
