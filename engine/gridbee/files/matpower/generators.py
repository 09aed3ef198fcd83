"""A MATPOWER case's generators, dispatchable loads and DC lines, with their costs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gridbee.files.matpower import columns
from gridbee.files.matpower.curves import extended_curve
from gridbee.files.matpower.matrices import CaseFile, make_bus_numbers_whole
from gridbee.files.tables.parsing import LARGEST_NUMBER, Table
from gridbee.model.elements import Buses, BusKind, CapabilityCurve, Cost, Generators, concatenated
from gridbee.model.errors import Fault, listed
from gridbee.model.types import Flags


def read_generators(file: CaseFile, buses: Buses) -> Generators:
    has_curves = not file.is_version_1 and file.present("gen", columns.CURVE) == columns.CURVE
    gen = file.table("gen", columns.GEN | (columns.CURVE if has_curves else {}))
    make_bus_numbers_whole(gen, "GEN_BUS")
    running, v_pu = gen.numbers("GEN_STATUS") > 0, gen.numbers("VG")
    at = np.array(gen.positions("GEN_BUS", buses.ids, "bus"))
    is_odd = (v_pu < 0.5) | (v_pu > 1.5)
    gen.reject(is_odd & running & (buses.kind[at] != BusKind.PQ), "VG", "a set point is in per unit, from 0.5 to 1.5.")
    limits: dict[str, Any] = {}
    for power in "PQ":
        low, high = gen.numbers(f"{power}MIN"), gen.numbers(f"{power}MAX")
        gen.reject((low > high) & running, f"{power}MIN", f"it is above {power}MAX.")
        limits |= {f"{power.lower()}_min": np.minimum(low, high), f"{power.lower()}_max": high}
    costs = _costs(file, "gencost", (len(gen), 2 * len(gen)), "generators")
    units = Generators(
        tuple(range(1, len(gen) + 1)),
        bus=at,
        p_mw=gen.numbers("PG"),
        q_mvar=gen.numbers("QG"),
        v_pu=np.where(is_odd, 1, v_pu),
        in_service=running,
        costs=costs[: len(gen)],
        q_costs=tuple(cost if cost.points or any(cost.polynomial) else None for cost in costs[len(gen) :]),
        **limits,
    )
    units = _with_power_factors(units, gen)
    return _with_curves(units, gen) if has_curves else units


def _with_power_factors(units: Generators, gen: Table) -> Generators:
    """A dispatchable load has PMIN < 0 = PMAX, and the power factor of PMIN and its one Q limit that is not 0."""
    is_load = (units.p_min < 0) & (units.p_max == 0)
    with np.errstate(all="ignore"):
        q_per_p = (units.q_min + units.q_max) / units.p_min + 0.0
    is_defined = ((units.q_min == 0) | (units.q_max == 0)) & np.isfinite(q_per_p)
    if (unclear := is_load & ~is_defined & units.in_service).any():
        gen.findings.assumptions.append(
            f"Generator {listed(units.ids_at(unclear))} is a dispatchable load whose limits define no power factor, "
            "so its Q is free between QMIN and QMAX."
        )
    return replace(units, q_per_p=np.where(is_load & is_defined, q_per_p, math.nan))


def _with_curves(units: Generators, gen: Table) -> Generators:
    """MATPOWER's two lines run on beyond PC1 and PC2, so the points are moved out to cover PMIN to PMAX."""
    curves: list[CapabilityCurve] = [()] * len(units)
    p_min, p_max, unusable = units.p_min.copy(), units.p_max.copy(), []
    given = np.column_stack([gen.numbers(name) for name in columns.CURVE])
    for row in np.flatnonzero(given[:, :2].any(axis=1)).tolist():
        p_1, p_2, min_1, max_1, min_2, max_2 = given[row].tolist()
        curve = extended_curve((p_1, min_1, max_1), (p_2, min_2, max_2), p_min[row], p_max[row])
        if not curve or curve[0][0] > p_max[row] or curve[1][0] < p_min[row]:
            unusable.append(units.ids[row])
            continue
        curves[row] = curve
        # No Q is possible beyond the point where the lines meet, so the range of P ends there.
        if curve[0][1] == curve[0][2]:
            p_min[row] = max(p_min[row], curve[0][0])
        if curve[1][1] == curve[1][2]:
            p_max[row] = min(p_max[row], curve[1][0])
    if unusable:
        gen.findings.assumptions.append(
            f"The capability curve (PC1 to QC2MAX) of generator {listed(unusable)} encloses no area within its limits, "
            "and was left out."
        )
    return replace(units, capability=tuple(curves), p_min=p_min, p_max=p_max)


def _costs(file: CaseFile, name: str, row_counts: tuple[int, ...], noun: str) -> tuple[Cost, ...]:
    matrix = file.matrix(name)
    if not matrix.size:
        return ()
    if len(matrix) not in row_counts or matrix.shape[1] < len(columns.COST):
        file.findings.assumptions.append(
            f"{name} does not have a full row for each of {row_counts[0]} {noun}, and was left out."
        )
        return ()
    costs = []
    for row, (model, _, _, terms, *rest) in enumerate(matrix.tolist(), 1):
        length = terms * (2 if model == 1 else 1)
        values = rest[: int(length)] if 0 <= length <= len(rest) else [np.nan]
        is_curve = model == 1 and len(values) >= 4 and len(values) % 2 == 0 and (np.diff(values[::2]) > 0).all()
        if not (np.abs(values) < LARGEST_NUMBER).all() or not (model == 2 or is_curve):
            cause = "a cost is model 2 with NCOST coefficients, or model 1 with NCOST points of rising MW."
            file.findings.faults.append(Fault(cause, f"{file.place}, {name}", row))
            values, model = [], 2
        points = tuple(zip(values[::2], values[1::2], strict=False))
        costs.append(Cost(points=points) if model == 1 else Cost(polynomial=tuple(reversed(values))))
    return tuple(costs)


def read_converters(file: CaseFile, buses: Buses, isolated: Flags, has_costs: bool) -> Generators:
    """The two ends of each DC line in service, as generators with fixed set points: all from ends, then all to ends."""
    matrix = file.matrix("dcline")
    if not matrix.size or (matrix.shape[1] > 2 and not (matrix[:, 2] > 0).any()):
        return Generators(())
    line = file.table("dcline", columns.DC_LINE)
    costs = _costs(file, "dclinecost", (len(line),), "DC lines") or (Cost(),) * len(line)
    sent_mw = line.numbers("PF")
    received_mw = sent_mw - line.numbers("LOSS0") - line.numbers("LOSS1") * sent_mw
    hourly_costs = [cost.at(p_mw) for cost, p_mw in zip(costs, sent_mw, strict=True)]
    ends = [
        _converters(line, buses, "from", 0.0 - sent_mw, hourly_costs if has_costs else []),
        _converters(line, buses, "to", received_mw, [0.0] * len(line) if has_costs else []),
    ]
    running = ends[0].in_service & ~isolated[ends[0].bus] & ~isolated[ends[1].bus]
    if (cut_off := ends[0].in_service & ~running).any():
        numbers = listed((np.flatnonzero(cut_off) + 1).tolist())
        file.findings.assumptions.append(f"DC line {numbers} ends at an isolated bus, and was left out.")
    if running.any():
        routes = listed([f"{line['F_BUS'][row]}-{line['T_BUS'][row]}" for row in np.flatnonzero(running)])
        file.findings.assumptions.append(
            f"DC lines in service: {routes}. Each is two fixed generators that hold its scheduled power PF, less its "
            "losses, and the voltages VF and VT. No study reschedules it between its PMIN and PMAX. "
            "MATPOWER itself counts DC lines only after toggle_dcline."
        )
    return concatenated([end.take(running) for end in ends])


def _converters(line: Table, buses: Buses, end: str, p_mw: Any, hourly_costs: list[float]) -> Generators:
    letter, running = end[0].upper(), line.numbers("BR_STATUS") > 0
    make_bus_numbers_whole(line, f"{letter}_BUS")
    v_pu, q_min, q_max = (line.numbers(name + letter) for name in ("V", "QMIN", "QMAX"))
    line.reject(running & (abs(v_pu - 1) > 0.5), f"V{letter}", "a set point is in per unit, from 0.5 to 1.5.")
    line.reject(running & (q_min > q_max), f"QMIN{letter}", f"it is above QMAX{letter}.")
    return Generators(
        tuple(f"dcline {number} {end}" for number in range(1, len(line) + 1)),
        bus=np.array(line.positions(f"{letter}_BUS", buses.ids, "bus")),
        p_mw=p_mw,
        q_mvar=line.numbers(f"Q{letter}"),
        v_pu=v_pu,
        p_min=p_mw,
        p_max=p_mw,
        q_min=q_min,
        q_max=q_max,
        in_service=running,
        controllable=np.zeros(len(line), dtype=bool),
        costs=tuple(Cost(polynomial=(cost,)) for cost in hourly_costs),
    )
