"""A pandapower net's lines, transformers, impedances and switches as branches."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbee.model.elements import Branches, LiveEnd, concatenated
from gridbee.model.grid import BASE_MVA
from gridbee.model.net_tables import has_plain_taps
from gridbee.model.types import Floats

_UNRATED_KA, _UNRATED_MVA = 999, 9899  # converters write such figures for no limit
_SWITCH_R_OVER_X = 2  # pandapower's own


def labels(table: pd.DataFrame) -> tuple[str, ...]:
    return tuple("" if name is None else " ".join(str(name).split()) for name in table["name"])


def read_branches(tables: Mapping[str, pd.DataFrame], f_hz: float) -> Branches:
    """A line keeps its index as its id; the others are `trafo 3`, `impedance 0` and `switch 12`."""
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
    transformers = _switched(_transformers(tables["trafo"], kv), tables["trafo"], switch[switch.et == "t"], kv)
    couplers = switch[(switch.et == "b") & (switch.bus != switch.element)]
    return concatenated([lines, transformers, _impedances(tables["impedance"], kv), _couplers(couplers, kv)])


def _branches(
    prefix: str, table: pd.DataFrame, kv: pd.Series, ends: tuple[Any, Any], z: Any, y: Any, **more: Any
) -> Branches:
    z_pu, y_pu = np.asarray(z, dtype=complex), np.asarray(y, dtype=complex)
    return Branches(
        tuple(f"{prefix} {row}" if prefix else int(row) for row in table.index),
        labels(table),
        from_bus=kv.index.get_indexer(ends[0]),
        to_bus=kv.index.get_indexer(ends[1]),
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        g_pu=y_pu.real,
        b_pu=y_pu.imag,
        **more,
    )


def _rating(table: pd.DataFrame, each: pd.Series, unrated: float) -> Floats:
    rating = each * table.df * table.parallel * table.max_loading_percent.fillna(100) / 100
    return np.asarray(rating.where((rating > 0) & (each < unrated) & np.isfinite(rating)))


def _lines(line: pd.DataFrame, kv: pd.Series, f_hz: float) -> Branches:
    base_ohm = kv[line.from_bus].to_numpy() ** 2 / BASE_MVA
    z_pu = (line.r_ohm_per_km + 1j * line.x_ohm_per_km) * line.length_km / line.parallel / base_ohm
    y_per_km = 1e-6 * line.g_us_per_km + 2j * math.pi * f_hz * 1e-9 * line.c_nf_per_km
    y_pu = y_per_km * line.length_km * line.parallel * base_ohm
    return _branches(
        "", line, kv, (line.from_bus, line.to_bus), z_pu, y_pu, max_a=1000 * _rating(line, line.max_i_ka, _UNRATED_KA)
    )


def _tapped(trafo: pd.DataFrame, tap: str, side: str) -> Any:
    """The complex factor that a tap changer puts on one side's rated voltage."""
    kind = trafo[f"{tap}_changer_type"].astype(str).where(trafo[f"{tap}_side"].astype(str) == side, "")
    steps = (trafo[f"{tap}_pos"] - trafo[f"{tap}_neutral"]).fillna(0)
    share, degrees = steps * trafo[f"{tap}_step_percent"].fillna(0) / 100, trafo[f"{tap}_step_degree"].fillna(0)
    ideal_turn = np.where(degrees != 0, np.radians(steps * degrees), 2 * np.arcsin(np.clip(share / 2, -1, 1)))
    factor = np.where(kind.isin(["Ratio", "Symmetrical"]), 1 + share * np.exp(1j * np.radians(degrees)), 1)
    return np.where(kind == "Ideal", np.exp(1j * ideal_turn), factor)


def _transformers(trafo: pd.DataFrame, kv: pd.Series) -> Branches:
    """The side with the tap changer becomes the from end, where the impedance does not depend on the ratio."""
    hv, lv = (
        trafo[f"vn_{side}_kv"].to_numpy()
        / kv[trafo[f"{side}_bus"]].to_numpy()
        * _tapped(trafo, "tap", side)
        * _tapped(trafo, "tap2", side)
        for side in ("hv", "lv")
    )
    is_reversed = (trafo.tap_side.astype(str) == "lv").to_numpy()
    near, far = np.where(is_reversed, lv, hv), np.where(is_reversed, hv, lv)
    shift_deg = np.where(is_reversed, -1, 1) * trafo.shift_degree + np.degrees(np.angle(near / far))
    reactance = np.sign(trafo.vk_percent) * np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
    z_pu = (trafo.vkr_percent + 1j * reactance) / 100 * BASE_MVA / trafo.sn_mva / trafo.parallel * abs(far) ** 2
    iron_mw, no_load_mva = trafo.pfe_kw / 1000, trafo.i0_percent / 100 * trafo.sn_mva
    y_pu = (iron_mw - 1j * np.sqrt((no_load_mva**2 - iron_mw**2).clip(0))) / BASE_MVA * trafo.parallel / abs(far) ** 2
    to_pi_model = 1 + z_pu * y_pu / 4
    ratio = abs(near / far)
    has_steps = has_plain_taps(trafo).to_numpy()
    step = np.where(has_steps, trafo.tap_step_percent / 100, np.nan)
    neutral = ratio / (1 + step * (trafo.tap_pos - trafo.tap_neutral))
    ends = [neutral * (1 + step * (trafo[end] - trafo.tap_neutral)) for end in ("tap_min", "tap_max")]
    return _branches(
        "trafo",
        trafo,
        kv,
        (np.where(is_reversed, trafo.lv_bus, trafo.hv_bus), np.where(is_reversed, trafo.hv_bus, trafo.lv_bus)),
        z_pu * to_pi_model,
        y_pu / to_pi_model,
        tap_ratio=ratio,
        shift_deg=shift_deg,
        tap_min=np.minimum(*ends),
        tap_max=np.maximum(*ends),
        tap_step=np.where(np.isfinite(ends[0] + ends[1]), abs(neutral * step), np.nan),
        rating_mva=_rating(trafo, trafo.sn_mva, _UNRATED_MVA),
    )


def _impedances(impedance: pd.DataFrame, kv: pd.Series) -> Branches:
    z_pu = (impedance.rft_pu + 1j * impedance.xft_pu) * BASE_MVA / impedance.sn_mva
    y_pu = 2 * (impedance.gf_pu + 1j * impedance.bf_pu) * impedance.sn_mva / BASE_MVA
    ends = impedance.from_bus, impedance.to_bus
    return _branches("impedance", impedance, kv, ends, z_pu, y_pu, closed=impedance.in_service, switchable=False)


def _couplers(switch: pd.DataFrame, kv: pd.Series) -> Branches:
    direction = (_SWITCH_R_OVER_X + 1j) / math.hypot(_SWITCH_R_OVER_X, 1)
    z_pu = switch.z_ohm.clip(0) * direction * BASE_MVA / kv[switch.bus].to_numpy() ** 2
    max_a = 1000 * switch.in_ka.where((switch.in_ka > 0) & (switch.in_ka < _UNRATED_KA))
    states = {"closed": switch.closed, "from_switch": tuple(switch.label), "max_a": max_a}
    return _branches("switch", switch, kv, (switch.bus, switch.element), z_pu, 0, **states)


def _switched(branches: Branches, table: pd.DataFrame, switch: pd.DataFrame, kv: pd.Series) -> Branches:
    """With each branch's state, and the end at which it opens: where it is open now, or at its first switch."""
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
