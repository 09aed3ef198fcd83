"""A pandapower net's buses, with the loads, injections and shunts on them."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from gridbee.files.pandapower.net_tables import PHASE_POWERS, Tables, is_table, raw_table
from gridbee.files.pandapower.rows import at_step, ids_of, labels, thyristor_siemens
from gridbee.files.tables.parsing import Findings
from gridbee.model.elements import Banks, Branches, Buses, BusKind, Generators
from gridbee.model.errors import listed
from gridbee.model.types import Complexes, Floats, Json

_MAX_BANK_LOSS = 0.1  # A shunt that draws more MW per MVAr stands for a load or a network equivalent.


def with_internal_buses(tables: Tables) -> Tables:
    """With a bus for each three-winding transformer's star point and for each extended ward's source."""
    bus = tables["bus"].assign(id=pd.Series(tables["bus"].index, tables["bus"].index, object), internal=False)
    changed = {"tcsc": tables["tcsc"][tables["tcsc"].in_service]}
    for name, terminal, role in (("trafo3w", "hv_bus", "star"), ("xward", "bus", "source")):
        table = tables[name][tables[name].in_service]
        index = bus.index.to_numpy().max(initial=0) + 1 + np.arange(len(table))
        changed[name] = table.assign(**{f"{role}_bus": index})
        if len(table):
            inside = bus.loc[table[terminal]].set_axis(index)
            own = {"id": ids_of(f"{name} {{}} {role}", table), "name": None, "internal": True, "in_service": True}
            bus = pd.concat([bus, inside.assign(**own)])
    return tables | changed | {"bus": bus}


def read_buses(net: Json, tables: Tables, generators: Generators, branches: Branches, findings: Findings) -> Buses:
    bus, gen, sources = tables["bus"], tables["gen"], tables["ext_grid"][tables["ext_grid"].in_service]
    is_slack = bus.index.isin([*sources.bus, *gen.bus[gen.in_service & gen.slack]]) & bus.in_service
    is_held = np.isin(np.arange(len(bus)), generators.bus[generators.in_service & ~generators.holds_q])
    # pandapower fills a limit that was never set with 0 or 2 pu.
    v_min, v_max = bus.min_vm_pu.where(bus.min_vm_pu.between(0, 2, "neither")), bus.max_vm_pu.where(bus.max_vm_pu < 2)
    if (v_min + v_max).isna().any():
        findings.assumptions.append("A bus without voltage limits may range from 0.9 to 1.1 pu.")
    load = _scaled(tables, tables["load"]) + _scaled(tables, _summed(tables["asymmetric_load"]))
    injected, shunts = _injected_mva(tables), _shunt_mva(tables)
    x, y = _with_internal_points(_coordinates(net, bus), bus.internal.to_numpy(), branches).T
    return Buses(
        tuple(bus.id),
        labels(bus),
        kind=np.where(is_slack, BusKind.SLACK, np.where(is_held, BusKind.PV, BusKind.PQ)),
        kv=bus.vn_kv.to_numpy(),
        p_mw=load.real,
        q_mvar=load.imag,
        injected_mw=injected.real,
        injected_mvar=injected.imag,
        shunt_mw=shunts.real,
        shunt_mvar=shunts.imag,
        v_min=np.where(bus.internal, 0, np.fmin(v_min.fillna(0.9), v_max)),
        v_max=np.where(bus.internal, 2, np.fmax(v_max.fillna(1.1), v_min)),
        angle_deg=sources.groupby("bus").va_degree.first().reindex(bus.index, fill_value=0).to_numpy(),
        x=x,
        y=y,
        shunt_controllable=np.zeros(len(bus), dtype=bool),
        internal=bus.internal,
    )


def read_banks(tables: Tables, findings: Findings) -> Banks:
    shunt = tables["shunt"][tables["shunt"].in_service & (tables["shunt"].q_mvar != 0)]
    is_bank = shunt.p_mw.between(0, _MAX_BANK_LOSS * abs(shunt.q_mvar)) & ~shunt.step_dependency_table
    if not is_bank.all():
        findings.assumptions.append(
            f"Shunt {listed(list(shunt.index[~is_bank]), 6)} keeps its present step, since it follows a table of steps "
            "or has too much active power to be a capacitor or a reactor."
        )
    shunt = shunt[is_bank & (shunt.max_step >= 1)]
    step_mva = (shunt.p_mw - 1j * shunt.q_mvar) * _voltage_correction(tables, shunt)
    return Banks(
        ids_of("shunt {}", shunt),
        labels(shunt),
        bus=tables["bus"].index.get_indexer(shunt.bus),
        step_mvar=np.imag(step_mva),
        step_mw=np.real(step_mva),
        step=shunt.step,
        max_step=np.floor(np.maximum(shunt.max_step, shunt.step)),
    )


def _at_buses(tables: Tables, table: pd.DataFrame, mva: Any) -> Complexes:
    total = np.zeros(len(tables["bus"]), dtype=complex)
    np.add.at(total, tables["bus"].index.get_indexer(table.bus), np.asarray(mva * table.in_service, dtype=complex))
    return total


def _scaled(tables: Tables, table: pd.DataFrame) -> Complexes:
    return _at_buses(tables, table, (table.p_mw + 1j * table.q_mvar) * table.scaling)


def _summed(unbalanced: pd.DataFrame) -> pd.DataFrame:
    return unbalanced.assign(**{total: unbalanced[list(phases)].sum(axis=1) for total, phases in PHASE_POWERS.items()})


def _injected_mva(tables: Tables) -> Complexes:
    sgen, motor = tables["sgen"], tables["motor"]
    injected = _scaled(tables, sgen[~sgen.controllable]) + _scaled(tables, _summed(tables["asymmetric_sgen"]))
    injected -= _scaled(tables, tables["storage"])
    motor_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    injected -= _at_buses(tables, motor, motor_mw * (1 + 1j * np.tan(np.arccos(motor.cos_phi))))
    for ward in (tables["ward"], tables["xward"]):
        injected -= _at_buses(tables, ward, ward.ps_mw + 1j * ward.qs_mvar)
    return injected


def _voltage_correction(tables: Tables, shunt: pd.DataFrame) -> pd.Series:
    """A shunt's power is stated at its own rated voltage, and ours at its bus's."""
    return (tables["bus"].vn_kv[shunt.bus].to_numpy() / shunt.vn_kv.where(shunt.vn_kv > 0)).fillna(1) ** 2


def _shunt_mva(tables: Tables) -> Complexes:
    shunt, svc = tables["shunt"], tables["svc"][~tables["svc"].controllable]
    mva = (shunt.p_mw - 1j * shunt.q_mvar) * shunt.step
    if shunt.step_dependency_table.any():
        row = at_step(shunt, shunt.step, tables["shunt_characteristic_table"])
        mva = mva.mask(shunt.step_dependency_table, (row.p_mw - 1j * row.q_mvar).fillna(0))
    total = _at_buses(tables, shunt, mva * _voltage_correction(tables, shunt))
    for ward in (tables["ward"], tables["xward"]):
        total += _at_buses(tables, ward, ward.pz_mw - 1j * ward.qz_mvar)
    siemens = thyristor_siemens(svc, svc.thyristor_firing_angle_degree)
    return total + _at_buses(tables, svc, -1j * siemens * tables["bus"].vn_kv[svc.bus].to_numpy() ** 2)


def _coordinates(net: Json, bus: pd.DataFrame) -> Floats:
    points = np.array([_point(geo) for geo in bus.geo]).reshape(-1, 2)
    # Before version 3, coordinates had their own table.
    if np.isnan(points).all() and is_table(net.get("bus_geodata")):
        older = raw_table(net, "bus_geodata").reindex(index=bus.index, columns=["x", "y"])
        points = np.array([_point({"coordinates": pair}) for pair in older.to_numpy().tolist()]).reshape(-1, 2)
    return points


def _with_internal_points(points: Floats, internal: Any, branches: Branches) -> Floats:
    """An internal bus is drawn amid its terminals, and a little to the side so that it covers none."""
    for row in np.flatnonzero(internal):
        terminals = [*branches.from_bus[branches.to_bus == row], *branches.to_bus[branches.from_bus == row]]
        points[row] = points[terminals].mean(axis=0) + np.ptp(points[~internal], axis=0) / 100
    return points


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return math.nan, math.nan
    return (x, y) if abs(x) + abs(y) < 1e15 else (math.nan, math.nan)
