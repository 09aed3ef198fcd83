"""Plans as solutions, in the case's own ids."""

import numpy as np

from gridbee.model.types import Floats, Json
from gridbee.problems.facts.scenario import FactsSolution
from gridbee.problems.facts.search.sizing import Plan, Sizer


def solution_of(sizer: Sizer, plan: Plan) -> FactsSolution:
    """Without a dispatch if nothing converged. A generator that is out gives nothing, at its bus's voltage."""
    offer, circuit = sizer.offer, sizer.offer.market.circuit
    generators = circuit.grid.generators
    places = [offer.places[number] for number in plan.chosen]
    devices = list(map(offer.market.stated, places, _rounded(np.nan_to_num(plan.settings), 9)))
    if not plan.solved:
        return FactsSolution.of({"devices": devices})
    output_mva = np.zeros(len(generators), complex)
    output_mva[circuit.unit_rows] = plan.output_mva
    v_pu = np.nan_to_num(circuit.at_buses(plan.v_pu)[generators.bus], nan=1)
    # Beside a short line, reactive power answers to a voltage's tenth decimal.
    dispatch = {"generator_p_mw": _rounded(output_mva.real, 8), "generator_v_pu": _rounded(v_pu, 11)}
    if sizer.generation.has_own_q.any():
        dispatch["generator_q_mvar"] = _rounded(output_mva.imag, 8)
    return FactsSolution.of({"devices": devices, **dispatch})


def as_json(solution: FactsSolution) -> Json:
    """Without the fields that do not apply."""
    return _given(solution.to_dict()) | {"devices": [_given(device.to_dict()) for device in solution.devices]}


def _given(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _rounded(values: Floats, decimals: int) -> list[float]:
    return [round(value, decimals) + 0.0 for value in values.tolist()]
