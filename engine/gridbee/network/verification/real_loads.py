"""Studies take every load as constant power. This checks an answer again with the net's voltage-dependent loads."""

from dataclasses import dataclass

import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.units import power_text
from gridbee.network.circuit import Circuit
from gridbee.network.limits import network_violations, share_output
from gridbee.network.verification.power_flow import has_voltage_dependent_loads, power_flow

_OPENING = "The figures here take every load as constant power, but some of the net's loads vary with voltage."


@dataclass(frozen=True)
class RealLoads:
    note: str
    meets_limits: bool  # every limit that is met at constant power is still met


def with_real_loads(simplified: FlowState | None) -> RealLoads | None:
    """pandapower's flow of the same grid with the loads as its net has them; None if all are constant power."""
    if simplified is None or not has_voltage_dependent_loads(simplified.grid):
        return None
    if (real := power_flow(simplified.grid, voltage_dependent=True)) is None:
        return RealLoads(f"{_OPENING} With those, the power flow does not converge.", False)
    circuit = Circuit.of(real.grid)
    known, found = (network_violations(share_output(state, circuit), circuit) for state in (simplified, real))
    new = [item for item in found if (item.kind, item.element) not in {(old.kind, old.element) for old in known}]
    limits = f"It also breaks {len(new)} of the limits. {new[0].message}" if new else "It breaks no further limit."
    loss, earlier = (power_text(state.loss_mw, simplified.loss_mw) for state in (real, simplified))
    lowest, earlier_lowest = (np.nanmin(state.bus_v_pu) for state in (real, simplified))
    return RealLoads(
        f"{_OPENING} With those, pandapower's flow loses {loss} in place of {earlier}, and its lowest voltage is "
        f"{lowest:.4f} in place of {earlier_lowest:.4f} pu. {limits}",
        not new,
    )
