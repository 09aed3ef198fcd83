"""pandapower's verdict on a grid: the independent power flow that every answer is checked against."""

import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr

from gridbee.model.elements import BusKind
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.stacking import stacked
from gridbee.model.types import Complexes, Floats, Json

if TYPE_CHECKING:
    from gridbee.flow.net import Net

_BUSES_IN_A_CALL = 10_000
# pandapower's own numba code would be compiled anew in every process.
_OPTIONS = {"numba": False, "lightsim2grid": False, "max_iteration": 20, "voltage_depend_loads": False}
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv"), "impedance": ("from", "to"), "switch": ("from", "to")}


def to_net(grid: Grid) -> "Net":
    """The grid in pandapower, which is imported only now: that takes seconds."""
    from gridbee.flow.net import net_from_tables
    from gridbee.flow.origin_net import net_from_origin

    return net_from_tables(grid) if grid.origin is None else net_from_origin(grid, grid.origin)


def power_flow(grid: Grid) -> FlowState | None:
    """Newton-Raphson with reactive limits not enforced; None if it does not converge."""
    built = to_net(grid)
    if not run_pandapower(built, grid):
        return None
    buses = built.net.res_bus.loc[built.bus_index]
    v_pu = buses.vm_pu.to_numpy()
    from_mva, to_mva = _branch_flows(built, grid, v_pu)
    generator_mva = _generation(built, grid)
    _fill_couplers(grid, v_pu, from_mva, to_mva, generator_mva)
    return FlowState(grid, v_pu, buses.va_degree.to_numpy(), from_mva, to_mva, generator_mva)


def power_flows(grids: Sequence[Grid]) -> Iterator[FlowState | None]:
    """Variants of one grid, many to a call, since a call costs about the same whatever its size."""
    together = max(1, _BUSES_IN_A_CALL // len(grids[0].buses)) if grids else 1
    for first in range(0, len(grids), together):
        yield from _solved_together(grids[first : first + together])


def _solved_together(grids: Sequence[Grid]) -> list[FlowState | None]:
    if len(grids) == 1:
        return [power_flow(grids[0])]
    whole = power_flow(stacked(grids))
    if whole is None:
        return _solved_together(grids[: len(grids) // 2]) + _solved_together(grids[len(grids) // 2 :])
    columns = (whole.v_pu, whole.angle_deg, whole.from_mva, whole.to_mva, whole.generator_mva)
    return [FlowState(*parts) for parts in zip(grids, *(np.split(all_, len(grids)) for all_ in columns), strict=True)]


def run_pandapower(built: "Net", grid: Grid) -> bool:
    """Solve a net in place. A flat start fails across large phase shifts, and a DC start without reactance."""
    import pandapower as pp

    starts: list[Json] = [{"init": "flat"}, {"init": "dc"}][:: -1 if grid.branches.shift_deg.any() else 1]
    if grid.origin is None and np.isfinite(grid.buses.v_start_pu).all():
        starts.append({"init_vm_pu": grid.buses.v_start_pu, "init_va_degree": grid.buses.angle_deg})
    # Rounding keeps a net with tiny impedances from the tighter tolerance.
    for start, tolerance in ((starts[0], 1e-10), *((start, 1e-8) for start in reversed(starts))):
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                pp.runpp(built.net, tolerance_mva=tolerance, **start, **_OPTIONS)
        except (pp.LoadflowNotConverged, ArithmeticError, np.linalg.LinAlgError):
            continue
        return True
    return False


def _results(net: Any, table: str, index: Any, p_column: str, q_column: str) -> Complexes:
    rows = net[f"res_{table}"].reindex(index=index, columns=[p_column, q_column])
    return np.asarray(np.nan_to_num(rows.to_numpy(dtype=float)) @ np.array([1, 1j]))


def _branch_flows(built: "Net", grid: Grid, v_pu: Floats) -> tuple[Complexes, Complexes]:
    branches, tables = grid.branches, np.array(built.branch_table)
    flows = np.zeros((2, len(branches)), dtype=complex)
    for table, ends in _ENDS.items():
        if (at := (tables == table) & ~branches.is_coupler).any():
            for side, end in enumerate(ends):
                flows[side, at] = _results(built.net, table, built.branch_index[at], f"p_{end}_mw", f"q_{end}_mvar")
    from_mva, to_mva = np.where(built.reversed, flows[::-1], flows)
    lumped_mva, v_squared = BASE_MVA * built.lumped_y_pu.conj() / 2, np.nan_to_num(v_pu) ** 2
    from_mva = from_mva + lumped_mva * v_squared[branches.from_bus] / branches.ratio**2
    return from_mva, to_mva + lumped_mva * v_squared[branches.to_bus]


def _generation(built: "Net", grid: Grid) -> Complexes:
    """Generators that hold one bus's voltage share its Q so that all reach their limits together."""
    generators, tables = grid.generators, np.array(built.generator_table)
    output = np.zeros(len(generators), dtype=complex)
    for table in set(built.generator_table):
        at = tables == table
        output[at] = _results(built.net, table, built.generator_index[at], "p_mw", "q_mvar")
    holding = generators.in_service & (grid.buses.kind[generators.bus] != BusKind.PQ)
    for bus in np.flatnonzero(np.bincount(generators.bus[holding]) > 1):
        rows = np.flatnonzero(holding & (generators.bus == bus))
        shares = _shared(output[rows].imag.sum(), generators.q_min[rows], generators.q_max[rows])
        output[rows] = output[rows].real + 1j * shares
    return output


def _shared(total: float, low: Floats, high: Floats) -> Floats:
    finite = np.concatenate([low, high])[np.isfinite(np.concatenate([low, high]))]
    reach = abs(total) + abs(finite).sum() + 1
    low, high = np.maximum(low, -reach), np.minimum(high, reach)
    spans = high - low if (high > low).any() else np.ones(len(low))
    return np.asarray(low + (total - low.sum()) * spans / spans.sum())


def _fill_couplers(grid: Grid, v_pu: Floats, from_mva: Complexes, to_mva: Complexes, generated: Complexes) -> None:
    """pandapower fuses coupled buses, so what couplers carry follows from each bus's balance."""
    buses, branches = grid.buses, grid.branches
    rows = np.flatnonzero(branches.is_coupler & branches.closed & ~np.isnan(v_pu[branches.from_bus]))
    if not len(rows):
        return
    surplus = buses.injected_mw - buses.p_mw + 1j * (buses.injected_mvar - buses.q_mvar)
    surplus -= (buses.shunt_mw - 1j * buses.shunt_mvar) * np.nan_to_num(v_pu) ** 2
    np.add.at(surplus, grid.generators.bus, generated)
    np.subtract.at(surplus, branches.from_bus, from_mva)
    np.subtract.at(surplus, branches.to_bus, to_mva)
    ends = np.concatenate([branches.from_bus[rows], branches.to_bus[rows]])
    signs = np.repeat([1.0, -1.0], len(rows))
    incidence = coo_array((signs, (ends, np.tile(np.arange(len(rows)), 2))), shape=(len(buses), len(rows))).tocsr()
    p_mw, q_mvar = (lsqr(incidence, part, atol=1e-14, btol=1e-14)[0] for part in (surplus.real, surplus.imag))
    from_mva[rows] = p_mw + 1j * q_mvar
    to_mva[rows] = -from_mva[rows]
