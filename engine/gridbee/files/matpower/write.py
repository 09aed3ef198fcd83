"""A grid as a MATPOWER case."""

import io
import re
from typing import Any

import numpy as np

from gridbee.files.matpower.columns import ANGLES, BRANCH, BUS, EXTRA, EXTRA_FIELD, GEN
from gridbee.files.matpower.lumping import lumped_shunts_mva
from gridbee.model.elements import Cost
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Floats

_COUPLER_X_PU = 1e-6  # MATPOWER divides by a branch's impedance
_HEADINGS = {"bus": list(BUS)[:13], "gen": list(GEN), "branch": [*BRANCH, *ANGLES], EXTRA_FIELD: list(EXTRA)}


def m_file(grid: Grid) -> bytes:
    name = re.sub(r"\W", "_", grid.name, flags=re.ASCII)
    lines = [
        f"function mpc = {name if name[:1].isalpha() else 'case_' + name}",
        "% Written by Gridbee.",
        "mpc.version = '2';",
    ]
    lines.append(f"mpc.baseMVA = {BASE_MVA:g};")
    for field, matrix in _matrices(grid).items():
        rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in matrix.tolist()]
        lines += ["", "%\t" + "\t".join(_HEADINGS.get(field, ["MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST"]))]
        lines += [f"mpc.{field} = [", *rows, "];"]
    if names := _bus_names(grid):
        lines += ["", "mpc.bus_name = {", *("\t'" + name.replace("'", "''") + "';" for name in names), "};"]
    return "\n".join([*lines, ""]).encode(errors="replace")


def mat_file(grid: Grid) -> bytes:
    from scipy.io import savemat

    names = {"bus_name": np.array(_bus_names(grid), dtype=object)[:, None]} if _bus_names(grid) else {}
    content = io.BytesIO()
    savemat(content, {"mpc": {"version": "2", "baseMVA": BASE_MVA, **_matrices(grid), **names}}, do_compression=True)
    return content.getvalue()


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf")


def _has_own_numbers(grid: Grid) -> bool:
    return all(isinstance(key, int) and 0 < key < 10**14 for key in grid.buses.ids)


def _bus_names(grid: Grid) -> list[str]:
    if _has_own_numbers(grid) and not any(grid.buses.names):
        return []
    return [" ".join((name or str(key)).split()) for key, name in zip(grid.buses.ids, grid.buses.names, strict=True)]


def _side_by_side(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _matrices(grid: Grid) -> dict[str, Floats]:
    buses, branches, units = grid.buses, grid.branches, grid.generators
    numbers = np.array(buses.ids if _has_own_numbers(grid) else range(1, len(buses) + 1))
    shunts = buses.shunt_mw + 1j * buses.shunt_mvar + lumped_shunts_mva(grid)
    matrices = {
        "bus": _side_by_side(
            *(numbers, buses.kind, buses.p_mw - buses.injected_mw, buses.q_mvar - buses.injected_mvar),
            *(shunts.real, shunts.imag, 1, np.nan_to_num(buses.v_start_pu, nan=1), buses.angle_deg),
            *(np.nan_to_num(buses.kv), 1, buses.v_max, buses.v_min),
        ),
        "gen": _side_by_side(
            *(numbers[units.bus], units.p_mw, units.q_mvar, units.q_max, units.q_min, units.v_pu, BASE_MVA),
            *(units.in_service, units.p_max, units.p_min),
        ),
        "branch": _side_by_side(
            *(numbers[branches.from_bus], numbers[branches.to_bus], branches.r_pu),
            *(
                np.where(branches.is_coupler, _COUPLER_X_PU, branches.x_pu),
                branches.b_pu,
                np.nan_to_num(grid.rated_mva),
                0,
                0,
            ),
            *(np.nan_to_num(branches.tap_ratio), branches.shift_deg, branches.closed),
            *(np.nan_to_num(branches.angle_min_deg, nan=-360), np.nan_to_num(branches.angle_max_deg, nan=360)),
        ),
    }
    if any(units.costs):
        rows = [_cost_row(cost or Cost()) for cost in units.costs]
        matrices["gencost"] = np.array([row + [0] * (max(map(len, rows)) - len(row)) for row in rows], dtype=float)
    extra = branches.g_pu, branches.live_end, branches.switchable, np.nan_to_num(branches.max_a)
    if not branches.switchable.all() or any(column.any() for column in (*extra[:2], extra[3])):
        matrices[EXTRA_FIELD] = _side_by_side(*extra, np.nan_to_num(branches.rating_mva))
    return matrices


def _cost_row(cost: Cost) -> list[float]:
    if cost.points:
        return [1, 0, 0, len(cost.points), *(value for point in cost.points for value in point)]
    terms = cost.polynomial or (0.0,)
    return [2, 0, 0, len(terms), *reversed(terms)]
