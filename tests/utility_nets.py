"""Small pandapower nets with utility equipment, and pandapower's own judgement of them."""

import json
import warnings

import numpy as np
import pandapower as pp

from gridbee.files.load import read_case
from gridbee.studies.export import export_bytes

RESULT_TABLES = ("line", "trafo", "trafo3w", "impedance")


def read(net):
    return read_case({"net.json": pp.to_json(net).encode()})


def exported(grid, result):
    return pp.from_json_string(export_bytes(grid, result, ".json").decode(), convert=True)


def loss_mw(net, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=100, init="dc", **options)
    return sum(net[f"res_{table}"].pl_mw.sum() for table in RESULT_TABLES)


def meets_limits(net):
    """After a power flow, by pandapower's voltages and loadings."""
    low, high = (net.bus.get(column, default) for column, default in (("min_vm_pu", 0.9), ("max_vm_pu", 1.1)))
    v_pu = net.res_bus.vm_pu
    overloaded = any((net[f"res_{table}"].loading_percent > 100.01).any() for table in ("line", "trafo", "trafo3w"))
    return not overloaded and not ((v_pu < low - 1e-6) | (v_pu > high + 1e-6)).any()


def changed_cells(before, after):
    """(table, index, column) for each cell of the element tables that differs, and (table, index) for each new row."""
    old, new = (json.loads(pp.to_json(net))["_object"] for net in (before, after))
    found = set()
    for name, entry in new.items():
        if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and not name.startswith("res_"):
            was, now = (_rows(document[name]) for document in (old, new))
            found |= {(name, index) for index in now.keys() ^ was.keys()}
            for index in now.keys() & was.keys():
                columns = now[index].keys() | was[index].keys()
                found |= {(name, index, key) for key in columns if now[index].get(key) != was[index].get(key)}
    return found


def _rows(entry):
    body = json.loads(entry["_object"])
    rows = zip(body["index"], body["data"], strict=True)
    return {index: dict(zip(body["columns"], cells, strict=True)) for index, cells in rows}


def add_line(net, one, other, length_km, **more):
    figures = {"r_ohm_per_km": 0.3, "x_ohm_per_km": 0.35, "c_nf_per_km": 0, "max_i_ka": 0.4} | more
    return pp.create_line_from_parameters(net, one, other, length_km, **figures)


def one_line(length_km=5, load=(4, 2), band=(0.9, 1.1), price=None, kv=20):
    """A source, a line and a load."""
    net = pp.create_empty_network()
    pp.create_bus(net, kv, min_vm_pu=1, max_vm_pu=1)
    pp.create_bus(net, kv, min_vm_pu=band[0], max_vm_pu=band[1])
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 1, length_km)
    pp.create_load(net, 1, *load)
    if price is not None:
        pp.create_poly_cost(net, 0, "ext_grid", price)
    return net


def substation(vk_percent=11, vkr_percent=0.3, **taps):
    """A source, a transformer, a line and a load that pulls its bus below 0.95 pu."""
    net = pp.create_empty_network()
    pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_buses(net, 2, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, vkr_percent, vk_percent, 14, 0.07, name="T1", **taps)
    add_line(net, 1, 2, 5)
    pp.create_load(net, 2, 8, 3)
    return net


def changer(reach, **more):
    ends = {"tap_min": -reach, "tap_max": reach, "tap_neutral": 0, "tap_pos": 0}
    return {"tap_side": "hv", "tap_step_percent": 1.5, "tap_changer_type": "Ratio", **ends} | more


def regional_net():
    """A meshed 110 kV network with one of each element that is modelled, all with figures that matter."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    mv, lv, town, bar = (pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1) for kv in (20, 10, 20, 20))
    pp.create_ext_grid(net, 0, 1.02, va_degree=1)
    for ends in ((0, 1), (1, 2), (0, 3), (2, 3)):
        add_line(net, *ends, 20, r_ohm_per_km=0.12, c_nf_per_km=10, g_us_per_km=0.1, max_i_ka=0.6)
    pp.create_impedance(net, 4, 2, 0.02, 0.08, 100, gf_pu=0.001, bf_pu=0.01)
    pp.create_tcsc(net, 0, 4, 1, -4, -10, 170, controllable=False)
    windings = (110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.32, 0.34, 30, 0.2)
    pp.create_transformer3w_from_parameters(
        net, 1, mv, lv, *windings, 150, 30, tap_step_degree=0, **changer(3, tap_side="mv", tap_pos=1)
    )
    pp.create_transformer_from_parameters(net, 2, town, 25, 112, 20.5, 0.3, 11, 14, 0.1, **changer(4, tap_pos=-1))
    pp.create_switch(net, town, bar, "b", z_ohm=0.05, in_ka=1)
    pp.create_loads(net, [mv, lv, bar, 3], [12, 6, 9, 20], [4, 2, 3, 5], scaling=0.9)
    pp.create_asymmetric_load(net, lv, 0.5, 0.3, 0.1, 0.1, 0.2, 0.05, scaling=0.8)
    pp.create_asymmetric_sgen(net, mv, 0.2, 0.1, 0.3, 0.02, 0.03, 0.01, scaling=0.7)
    pp.create_sgen(net, bar, 3, 0.2, sn_mva=4, scaling=0.8)
    pp.create_storage(net, town, 1, 4, q_mvar=0.1, scaling=0.9)
    pp.create_motor(net, mv, 0.5, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_shunt(net, town, -0.8, 0.002, vn_kv=21, step=1, max_step=3)
    pp.create_ward(net, 3, 2, 1, 0.5, 0.2)
    pp.create_xward(net, 2, 3, 1, 0.4, 0.3, 8, 90, 1.02)
    pp.create_svc(net, lv, 20, -60, 1.0, 120, controllable=False)
    pp.create_gen(net, 3, 10, 1.015, min_q_mvar=-40, max_q_mvar=40, min_p_mw=0, max_p_mw=30, scaling=0.9)
    pp.create_dcline(net, 3, 1, 5, 2, 0.1, 1.015, 1.01)
    return net


def random_net(seed):
    """A substation with one or two tapped transformers, a short feeder, and one or two banks."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_buses(net, 4, 20, min_vm_pu=rng.uniform(0.93, 0.98), max_vm_pu=rng.uniform(1.02, 1.06))
    pp.create_ext_grid(net, 0, rng.uniform(0.98, 1.03))
    count = rng.integers(1, 3)
    for _ in range(count):
        step = {"tap_step_percent": rng.choice([1.25, 2.5, -2]), "tap_side": rng.choice(["hv", "lv"]).item()}
        taps = changer(3 - count, tap_pos=int(rng.integers(-1, 2)), **step)
        pp.create_transformer_from_parameters(net, 0, 1, 16, 110, rng.choice([20, 20.5]), 0.4, 11, 12, 0.1, 150, **taps)
    for bus in (2, 3, 4):
        add_line(net, int(rng.integers(1, bus)), bus, rng.uniform(1, 4), c_nf_per_km=250)
        pp.create_load(net, bus, rng.uniform(0.5, 3), rng.uniform(0.2, 1.5))
    pp.create_sgen(net, 4, rng.uniform(0, 4))
    for bus in rng.integers(2, 5, rng.integers(1, 3)):
        size = rng.uniform(0.4, 1.2) * rng.choice([-1, -1, 1])
        pp.create_shunt(net, int(bus), size, 0.003, step=int(rng.integers(3)), max_step=2)
    return net
