"""What a flatter voltage profile costs in loss."""

from collections.abc import Callable

from gridbee.optimizers.clock import Clock
from gridbee.problems.reactive.types import ReactiveResult, SweepRow

RELATIVE_WEIGHTS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
"""Multiples of the weight that makes the loss and the voltage deviation equal at the point of least loss."""


def loss_by_voltage_weight(
    solved_at: Callable[[float], ReactiveResult], own_weight: float, clock: Clock
) -> list[SweepRow]:
    def row_at(weight: float) -> SweepRow:
        result = solved_at(weight)
        return SweepRow(
            voltage_weight=weight,
            loss_mw=result.details["loss_mw"],
            voltage_deviation_pu=result.details["voltage_deviation_pu"],
            feasible=result.feasible,
            verified=result.verified,
            solution=result.solution,
        )

    rows = [row_at(0.0)]
    loss_mw, deviation_pu = rows[0]["loss_mw"] or 0, rows[0]["voltage_deviation_pu"] or 0
    if rows[0]["feasible"] and deviation_pu > 1e-4:
        equal_weight = abs(loss_mw) / deviation_pu
        weights = {float(f"{min(equal_weight * share, 1e6):.2g}") for share in RELATIVE_WEIGHTS} | {own_weight}
        for weight in sorted(weights - {0}):
            clock.report(len(rows) / (len(weights) + 1))
            rows.append(row_at(weight))
    return rows
