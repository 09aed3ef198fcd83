"""A grid from a pandapower net."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbee.files.connected import without_dead_buses
from gridbee.files.limits import MAX_BRANCHES, MAX_BUSES, check_count
from gridbee.files.pandapower.branches import labels, read_branches
from gridbee.files.pandapower.support import inspect_net
from gridbee.files.table import Findings
from gridbee.model.elements import Buses, BusKind, Cost, Generators, concatenated
from gridbee.model.errors import Fault, InputError
from gridbee.model.grid import Grid, Origin
from gridbee.model.net_tables import is_table, raw_table, typed_tables
from gridbee.model.types import Complexes, Floats, Json

_LARGEST_INDEX = 20_000_000  # pandapower allocates arrays as long as the largest bus index


def grid_from_net(place: str, name: str, net: Any) -> Grid:
    try:
        if not isinstance(net, dict):
            raise InputError("it is not a pandapower net.")
        with np.errstate(all="ignore"):
            grid = _grid(name, net)
    except InputError as error:
        faults = (replace(fault, file=", ".join(filter(None, (place, fault.file)))) for fault in error.faults)
        raise InputError(faults) from None
    return replace(grid, origin=Origin(net, grid))


def _grid(name: str, net: Json) -> Grid:
    tables, findings = typed_tables(net), Findings()
    check_count("", len(tables["bus"]), MAX_BUSES, "buses")
    check_count("", len(tables["line"]) + len(tables["trafo"]), MAX_BRANCHES, "branches")
    f_hz = net.get("f_hz", 50)
    if not isinstance(f_hz, int | float) or not 0 < f_hz < 1e6:
        findings.faults.append(Fault("f_hz must be a frequency above 0."))
    if len(tables["bus"]) and tables["bus"].index.max() > _LARGEST_INDEX:
        findings.faults.append(Fault(f"a bus's index is above {_LARGEST_INDEX:,}.", "table bus"))
    inspect_net(net, tables, findings)
    findings.raise_faults()
    generators = _generators(tables, findings)
    buses, branches = _buses(net, tables, findings), read_branches(tables, f_hz)
    if not (buses.kind == BusKind.SLACK).any():
        findings.faults.append(Fault("there is no source: no external grid or slack generator is in service."))
    if not np.isfinite(branches.r_pu + branches.x_pu + branches.b_pu + branches.g_pu + 1 / branches.ratio).all():
        findings.faults.append(Fault("a branch's ratio or impedance comes out as infinite. Check the tap changers."))
    findings.raise_faults()
    if not len(tables["switch"]):
        findings.assumptions.append("The net has no switches, so any line may be switched; one out of service is open.")
    grid = Grid(name, buses, branches, generators, tuple(findings.assumptions))
    is_line = np.arange(len(branches)) < len(tables["line"])
    return without_dead_buses("", grid, ~tables["bus"].in_service.to_numpy(), still_charge=is_line)


def _at_buses(tables: Mapping[str, pd.DataFrame], table: pd.DataFrame, mva: Any) -> Complexes:
    total = np.zeros(len(tables["bus"]), dtype=complex)
    np.add.at(total, tables["bus"].index.get_indexer(table.bus), np.asarray(mva * table.in_service, dtype=complex))
    return total


def _buses(net: Json, tables: Mapping[str, pd.DataFrame], findings: Findings) -> Buses:
    bus, gen, ext_grid, motor, ward, shunt = (
        tables[name] for name in ("bus", "gen", "ext_grid", "motor", "ward", "shunt")
    )

    def scaled(table: pd.DataFrame) -> Complexes:
        return _at_buses(tables, table, (table.p_mw + 1j * table.q_mvar) * table.scaling)

    motor_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    injected = scaled(tables["sgen"][~tables["sgen"].controllable]) - scaled(tables["storage"])
    injected -= _at_buses(tables, motor, motor_mw * (1 + 1j * np.tan(np.arccos(motor.cos_phi))))
    injected -= _at_buses(tables, ward, ward.ps_mw + 1j * ward.qs_mvar)
    over_rated = (bus.vn_kv[shunt.bus].to_numpy() / shunt.vn_kv.where(shunt.vn_kv > 0)).fillna(1)
    shunts = _at_buses(tables, shunt, (shunt.p_mw - 1j * shunt.q_mvar) * shunt.step * over_rated**2)
    shunts += _at_buses(tables, ward, ward.pz_mw - 1j * ward.qz_mvar)
    running, sources = gen[gen.in_service], ext_grid[ext_grid.in_service]
    is_slack = bus.index.isin([*sources.bus, *running.bus[running.slack]]) & bus.in_service
    # pandapower fills a limit that was never set with 0 or 2 pu.
    v_min, v_max = bus.min_vm_pu.where(bus.min_vm_pu.between(0, 2, "neither")), bus.max_vm_pu.where(bus.max_vm_pu < 2)
    if (v_min + v_max).isna().any():
        findings.assumptions.append("A bus without voltage limits may range from 0.9 to 1.1 pu.")
    load, (x, y) = scaled(tables["load"]), _coordinates(net, bus).T
    return Buses(
        tuple(bus.index.tolist()),
        labels(bus),
        kind=np.where(is_slack, BusKind.SLACK, np.where(bus.index.isin(running.bus), BusKind.PV, BusKind.PQ)),
        kv=bus.vn_kv.to_numpy(),
        p_mw=load.real,
        q_mvar=load.imag,
        injected_mw=injected.real,
        injected_mvar=injected.imag,
        shunt_mw=shunts.real,
        shunt_mvar=shunts.imag,
        v_min=np.fmin(v_min.fillna(0.9), v_max).to_numpy(),
        v_max=np.fmax(v_max.fillna(1.1), v_min).to_numpy(),
        angle_deg=sources.groupby("bus").va_degree.first().reindex(bus.index, fill_value=0).to_numpy(),
        x=x,
        y=y,
    )


def _coordinates(net: Json, bus: pd.DataFrame) -> Floats:
    points = np.array([_point(geo) for geo in bus.geo]).reshape(-1, 2)
    if np.isnan(points).all() and is_table(net.get("bus_geodata")):  # before version 3
        older = raw_table(net, "bus_geodata").reindex(index=bus.index, columns=["x", "y"])
        points = np.array([_point({"coordinates": pair}) for pair in older.to_numpy().tolist()]).reshape(-1, 2)
    return points


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return math.nan, math.nan
    return (x, y) if abs(x) + abs(y) < 1e15 else (math.nan, math.nan)


def _generators(tables: Mapping[str, pd.DataFrame], findings: Findings) -> Generators:
    """External grids, generators, and the static generators that are marked controllable."""
    costs, gen, sgen = _costs(tables, findings), tables["gen"], tables["sgen"]
    frames = {
        "ext_grid": tables["ext_grid"].assign(p_mw=0.0, q_mvar=0.0, scaling=1.0),
        "gen": gen.assign(q_mvar=0.0).sort_values("slack", ascending=False, kind="stable"),
        "sgen": sgen[sgen.controllable].assign(vm_pu=1.0),
    }
    generators = concatenated(
        [
            Generators(
                tuple(f"{name} {row}" for row in table.index),
                labels(table),
                bus=tables["bus"].index.get_indexer(table.bus),
                p_mw=table.p_mw * table.scaling,
                q_mvar=table.q_mvar * table.scaling,
                v_pu=table.vm_pu,
                p_min=table.min_p_mw.fillna(-math.inf),
                p_max=table.max_p_mw.fillna(math.inf),
                q_min=table.min_q_mvar.fillna(-math.inf),
                q_max=table.max_q_mvar.fillna(math.inf),
                in_service=table.in_service,
                costs=tuple(costs.get((name, row)) for row in table.index),
            )
            for name, table in frames.items()
        ]
    )
    holding = pd.concat(
        [table.loc[table.in_service, ["bus", "vm_pu"]] for table in (gen, tables["ext_grid"]) if len(table)] or [gen]
    )
    for bus, spread in holding.groupby("bus").vm_pu.agg(np.ptp).items():
        if spread > 1e-9:
            findings.faults.append(
                Fault(f"the generators at bus {bus} hold different voltages.", "table gen", None, "vm_pu")
            )
    return generators


def _costs(tables: Mapping[str, pd.DataFrame], findings: Findings) -> dict[tuple[str, int], Cost]:
    found = {
        (str(row.et), row.element): Cost(polynomial=(row.cp0_eur, row.cp1_eur_per_mw, row.cp2_eur_per_mw2))
        for row in tables["poly_cost"].itertuples()
    }
    for row in tables["pwl_cost"].itertuples():
        if row.power_type == "q":
            findings.assumptions.append(f"The cost of reactive power of {row.et} {row.element} is not modelled.")
            continue
        try:
            segments = np.array(json.loads(row.points) if isinstance(row.points, str) else row.points, dtype=float)
            starts, ends, slopes = segments.T
            if not (np.isfinite(segments).all() and (ends > starts).all() and np.allclose(starts[1:], ends[:-1])):
                raise ValueError
            prices = np.cumsum([starts[0] * slopes[0], *((ends - starts) * slopes)]).tolist()
        except (TypeError, ValueError, IndexError, RecursionError):
            cause = "it takes segments of [from MW, to MW, price], each starting where the last ends."
            findings.faults.append(Fault(cause, "table pwl_cost", row.Index, "points"))
            continue
        found[str(row.et), row.element] = Cost(
            points=tuple(zip([float(starts[0]), *ends.tolist()], prices, strict=True))
        )
    if others := sorted({kind for kind, _ in found} - {"ext_grid", "gen", "sgen"}):
        findings.assumptions.append(
            f"Only generators are dispatched, so these costs are not used: {', '.join(others)}."
        )
    return found
