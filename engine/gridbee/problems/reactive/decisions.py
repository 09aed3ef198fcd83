"""What a flatter voltage profile costs in loss."""

from collections.abc import Callable

from gridbee.model.result import Result
from gridbee.model.types import Json
from gridbee.optimizers.clock import Clock

RELATIVE_WEIGHTS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
"""As multiples of the weight at which loss and deviation count equally at the point of least loss."""


def loss_by_voltage_weight(solved_at: Callable[[float], Result], own_weight: float, clock: Clock) -> list[Json]:
    def row_at(weight: float) -> Json:
        result = solved_at(weight)
        figures = {name: result.details[name] for name in ("loss_mw", "voltage_deviation_pu")}
        standing = {"feasible": result.feasible, "verified": result.verified, "solution": result.solution}
        return {"voltage_weight": weight, **figures, **standing}

    rows = [row_at(0.0)]
    if rows[0]["feasible"] and rows[0]["voltage_deviation_pu"] > 1e-4:
        even = abs(rows[0]["loss_mw"]) / rows[0]["voltage_deviation_pu"]
        weights = {float(f"{min(even * share, 1e6):.2g}") for share in RELATIVE_WEIGHTS} | {own_weight}
        for weight in sorted(weights - {0}):
            clock.report(len(rows) / (len(weights) + 1))
            rows.append(row_at(weight))
    return rows
