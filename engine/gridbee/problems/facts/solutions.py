"""Writing an allocation as a solution, in the case's own ids."""

from typing import cast

import numpy as np

from gridbee.model.types import Floats, Json
from gridbee.problems.facts.scenario import FactsSolution
from gridbee.problems.facts.search.sizing import Allocation, Sizer
from gridbee.problems.facts.types import Solution


def solution_of(sizer: Sizer, allocation: Allocation) -> FactsSolution:
    """There is no dispatch if IPOPT did not converge. A generator that is out has 0 MW and its bus's voltage."""
    catalogue, circuit = sizer.sites.catalogue, sizer.sites.catalogue.circuit
    generators, chosen = circuit.grid.generators, [sizer.sites.all[number] for number in allocation.chosen]
    devices = list(map(catalogue.device_at, chosen, _rounded(np.nan_to_num(allocation.settings), 9)))
    if not allocation.solved:
        return FactsSolution.of({"devices": devices})
    output_mva = np.zeros(len(generators), complex)
    output_mva[circuit.unit_rows] = allocation.output_mva
    v_pu = np.nan_to_num(circuit.at_buses(allocation.v_pu)[generators.bus], nan=1)
    # Beside a short line, reactive power is sensitive even to a voltage's tenth decimal.
    dispatch = {"generator_p_mw": _rounded(output_mva.real, 8), "generator_v_pu": _rounded(v_pu, 11)}
    if sizer.generation.has_own_q.any():
        dispatch["generator_q_mvar"] = _rounded(output_mva.imag, 8)
    return FactsSolution.of({"devices": devices, **dispatch})


def as_json(solution: FactsSolution) -> Solution:
    """The solution as a dictionary, without the fields that are None."""
    devices = [_given(device.to_dict()) for device in solution.devices]
    return cast(Solution, _given(solution.to_dict()) | {"devices": devices})


def _given(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _rounded(values: Floats, decimals: int) -> list[float]:
    return [round(value, decimals) + 0.0 for value in values.tolist()]
