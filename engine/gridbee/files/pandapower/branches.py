"""A pandapower net's lines, transformers, series elements and switches as branches."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from gridbee.files.pandapower.net_tables import WINDINGS, Tables
from gridbee.files.pandapower.rows import UNRATED_KA, labels, permitted, pi_branches, thyristor_siemens
from gridbee.files.pandapower.transformers import two_winding, windings
from gridbee.model.elements import Branches, LiveEnd, concatenated
from gridbee.model.grid import BASE_MVA

_SWITCH_R_OVER_X = 2  # This is pandapower's default.


def read_branches(tables: Tables, f_hz: float) -> Branches:
    """A line keeps its index as its id; the others have ids such as `trafo 3`, `switch 12`, `trafo3w 0 mv`."""
    kv, switch = tables["bus"].vn_kv, tables["switch"]
    names = labels(switch)
    uses = Counter(names)
    unique = [
        name if name and uses[name] == 1 else f"switch {row}" for row, name in zip(switch.index, names, strict=True)
    ]
    switch = switch.assign(label=pd.Series(unique, switch.index, dtype=object), et=switch.et.astype(str))
    lines = _switched(_lines(tables["line"], kv, f_hz), tables["line"], switch[switch.et == "l"], kv)
    if not len(switch):
        lines = replace(lines, switchable=np.ones(len(lines), dtype=bool))
    trafo, trafo3w, characteristics = tables["trafo"], tables["trafo3w"], tables["trafo_characteristic_table"]
    parts = [
        lines,
        _switched(two_winding(trafo, kv, characteristics), trafo, switch[switch.et == "t"], kv),
        _impedances(tables["impedance"], kv),
        _couplers(switch[(switch.et == "b") & (switch.bus != switch.element)], kv),
        _series_compensators(tables["tcsc"], kv),
        _equivalents(tables["xward"], kv),
    ]
    if len(trafo3w):
        for winding, branches in zip(WINDINGS, windings(trafo3w, kv, characteristics), strict=True):
            own = switch[(switch.et == "t3") & (switch.bus == switch.element.map(trafo3w[f"{winding}_bus"]))]
            parts.append(replace(_switched(branches, trafo3w, own, kv), live_end=np.full(len(trafo3w), LiveEnd.TO)))
    return concatenated(parts)


def _lines(line: pd.DataFrame, kv: pd.Series, f_hz: float) -> Branches:
    base_ohm = kv[line.from_bus].to_numpy() ** 2 / BASE_MVA
    z_pu = (line.r_ohm_per_km + 1j * line.x_ohm_per_km) * line.length_km / line.parallel / base_ohm
    y_per_km = 1e-6 * line.g_us_per_km + 2j * math.pi * f_hz * 1e-9 * line.c_nf_per_km
    y_pu = y_per_km * line.length_km * line.parallel * base_ohm
    max_a = 1000 * permitted(line, line.max_i_ka, UNRATED_KA)
    return pi_branches("", line, kv, (line.from_bus, line.to_bus), z_pu, y_pu, max_a=max_a)


def _series_compensators(tcsc: pd.DataFrame, kv: pd.Series) -> Branches:
    x_pu = BASE_MVA / kv[tcsc.from_bus].to_numpy() ** 2 / thyristor_siemens(tcsc, tcsc.thyristor_firing_angle_degree)
    held_to_mw = tcsc.set_p_to_mw.where(tcsc.controllable)
    return pi_branches(
        "tcsc {}", tcsc, kv, (tcsc.from_bus, tcsc.to_bus), 1j * x_pu, 0, switchable=False, held_to_mw=held_to_mw
    )


def _equivalents(xward: pd.DataFrame, kv: pd.Series) -> Branches:
    z_pu = (xward.r_ohm + 1j * xward.x_ohm) * BASE_MVA / kv[xward.bus].to_numpy() ** 2
    return pi_branches("xward {}", xward, kv, (xward.bus, xward.source_bus), z_pu, 0, switchable=False)


def _impedances(impedance: pd.DataFrame, kv: pd.Series) -> Branches:
    z_pu = (impedance.rft_pu + 1j * impedance.xft_pu) * BASE_MVA / impedance.sn_mva
    y_pu = 2 * (impedance.gf_pu + 1j * impedance.bf_pu) * impedance.sn_mva / BASE_MVA
    ends = impedance.from_bus, impedance.to_bus
    return pi_branches("impedance {}", impedance, kv, ends, z_pu, y_pu, closed=impedance.in_service, switchable=False)


def _couplers(switch: pd.DataFrame, kv: pd.Series) -> Branches:
    direction = (_SWITCH_R_OVER_X + 1j) / math.hypot(_SWITCH_R_OVER_X, 1)
    z_pu = switch.z_ohm.clip(0) * direction * BASE_MVA / kv[switch.bus].to_numpy() ** 2
    max_a = 1000 * switch.in_ka.where((switch.in_ka > 0) & (switch.in_ka < UNRATED_KA))
    states = {"closed": switch.closed, "from_switch": tuple(switch.label), "max_a": max_a}
    return pi_branches("switch {}", switch, kv, (switch.bus, switch.element), z_pu, 0, **states)


def _switched(branches: Branches, table: pd.DataFrame, switch: pd.DataFrame, kv: pd.Series) -> Branches:
    """Add each branch's state and the end at which it opens: where it is open now, or else at its first switch."""
    rows = table.index.get_indexer(switch.element)
    sides = (kv.index.get_indexer(switch.bus) != branches.from_bus[rows]).astype(int)
    names = np.full((len(branches), 2), "", dtype=object)
    is_open, opens = np.zeros((2, len(branches), 2), dtype=bool)
    for row, side, label, closed in zip(rows, sides, switch.label, switch.closed, strict=True):
        if not names[row, side] or not (closed or is_open[row, side]):
            names[row, side] = label
        opens[row, side] |= not opens[row].any()
        is_open[row, side] |= not closed
    in_service = table.in_service.to_numpy()
    opens = np.where(is_open.any(axis=1, keepdims=True), is_open, opens)
    has_live_end = in_service & (opens.sum(axis=1) == 1)
    return replace(
        branches,
        closed=in_service & ~is_open.any(axis=1),
        switchable=in_service & opens.any(axis=1),
        live_end=np.where(has_live_end, np.where(opens[:, 0], LiveEnd.TO, LiveEnd.FROM), LiveEnd.NEITHER),
        from_switch=tuple(names[:, 0]),
        to_switch=tuple(names[:, 1]),
    )
