"""A pandapower net's transformers as pi models, with their tap changers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbee.files.pandapower.net_tables import WINDINGS, has_ratio_steps, is_typed
from gridbee.files.pandapower.rows import UNRATED_MVA, at_step, permitted, pi_branches
from gridbee.model.elements import Branches
from gridbee.model.grid import BASE_MVA

ASSUMED_TAP_REACH = 0.1  # A changer without stated end positions is assumed to reach this far each way.


def two_winding(trafo: pd.DataFrame, kv: pd.Series, characteristics: pd.DataFrame) -> Branches:
    trafo, factor = _at_present_tap(trafo, characteristics)
    hv, lv = (
        np.where(trafo.tap_side == side, factor, 1) * np.where(trafo.tap2_side == side, _tap_factor(trafo, "tap2"), 1)
        for side in ("hv", "lv")
    )
    return _branches("trafo {}", trafo, kv, hv, lv, has_ratio_steps(trafo) & (trafo.tap_side != "mv"))


def windings(trafo: pd.DataFrame, kv: pd.Series, characteristics: pd.DataFrame) -> list[Branches]:
    """A three-winding transformer is three two-winding ones that meet at its `star_bus`, as in pandapower."""
    trafo, factor = _at_present_tap(trafo, characteristics)
    found = []
    for winding, z_percent in zip(WINDINGS, _star_impedances(trafo), strict=True):
        is_hv, is_tapped = winding == "hv", trafo.tap_side == winding
        terminal_side, star_side = ("hv", "lv") if is_hv else ("lv", "hv")
        own = trafo.assign(
            **{f"{terminal_side}_bus": trafo[f"{winding}_bus"], f"{star_side}_bus": trafo.star_bus},
            sn_mva=trafo[f"sn_{winding}_mva"],
            vn_lv_kv=trafo[f"vn_{winding}_kv"],
            vk_percent=np.sign(z_percent.imag) * abs(z_percent),
            vkr_percent=z_percent.real,
            pfe_kw=trafo.pfe_kw * (trafo.loss_side == winding),
            i0_percent=trafo.i0_percent * (trafo.loss_side == winding),
            shift_degree=0.0 if is_hv else trafo[f"shift_{winding}_degree"],
            tap_side=terminal_side,
            parallel=1.0,
            df=1.0,
        )
        at_terminal = np.where(is_tapped & ~trafo.tap_at_star_point, factor, 1)
        at_star = np.where(is_tapped & trafo.tap_at_star_point, 1 / factor, 1)
        sides = (at_terminal, at_star) if is_hv else (at_star, at_terminal)
        branches = _branches(f"trafo3w {{}} {winding}", own, kv, *sides, has_ratio_steps(trafo) & is_tapped)
        found.append(
            replace(branches, max_to_a=np.full(len(trafo), math.nan))
        )  # Only the current at the terminal is rated.
    return found


def _star_impedances(trafo: pd.DataFrame) -> list[Any]:
    """Each winding's impedance in percent of its own rating. The file has those between pairs of windings."""
    rating = {winding: trafo[f"sn_{winding}_mva"].to_numpy() for winding in WINDINGS}
    between = {}
    for winding, other in zip(WINDINGS, (*WINDINGS[1:], "hv"), strict=True):
        vk, vkr = (trafo[f"{part}_{winding}_percent"].to_numpy() for part in ("vk", "vkr"))
        between[winding, other] = (vkr + 1j * np.sqrt(vk**2 - vkr**2)) / np.minimum(rating[winding], rating[other])
    return [
        rating[winding] * sum(z if winding in pair else -z for pair, z in between.items()) / 2 for winding in WINDINGS
    ]


def _at_present_tap(trafo: pd.DataFrame, characteristics: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    """The transformers with the impedances of their present taps, and the factor of each one's first changer."""
    factor = _tap_factor(trafo, "tap")
    if "tap_at_star_point" in trafo:  # pandapower ignores such a changer unless it has an angle, which may be 0.
        factor = np.where(trafo.tap_at_star_point & trafo.tap_step_degree.isna(), 1, factor)
    follows = trafo.tap_dependency_table
    if not follows.any():
        return trafo, factor
    row = at_step(trafo, trafo.tap_pos, characteristics)
    impedances = {column: trafo[column].mask(follows, row[column]) for column in trafo if column.startswith("vk")}
    tabulated = row.voltage_ratio * np.exp(1j * np.radians(row.angle_deg.fillna(0)))
    return trafo.assign(**impedances), np.where(follows, tabulated, factor)


def _tap_factor(trafo: pd.DataFrame, tap: str) -> Any:
    """The complex factor that a tap changer puts on its side's rated voltage."""
    kind = trafo[f"{tap}_changer_type"]
    steps = (trafo[f"{tap}_pos"] - trafo[f"{tap}_neutral"]).fillna(0) * is_typed(kind)
    share, degrees = steps * trafo[f"{tap}_step_percent"].fillna(0) / 100, trafo[f"{tap}_step_degree"].fillna(0)
    ideal_turn = np.where(degrees != 0, np.radians(steps * degrees), 2 * np.arcsin(np.clip(share / 2, -1, 1)))
    return np.where(kind.astype(str) == "Ideal", np.exp(1j * ideal_turn), 1 + share * np.exp(1j * np.radians(degrees)))


def _branches(
    pattern: str, trafo: pd.DataFrame, kv: pd.Series, hv_tap: Any, lv_tap: Any, has_steps: pd.Series
) -> Branches:
    """The side with the tap changer becomes the from end, where the impedance does not depend on the ratio."""
    is_reversed = (trafo.tap_side == "lv").to_numpy()

    def from_and_to(hv: Any, lv: Any) -> tuple[Any, Any]:
        return np.where(is_reversed, lv, hv), np.where(is_reversed, hv, lv)

    near, far = from_and_to(
        trafo.vn_hv_kv / kv[trafo.hv_bus].to_numpy() * hv_tap, trafo.vn_lv_kv / kv[trafo.lv_bus].to_numpy() * lv_tap
    )
    reactance = np.sign(trafo.vk_percent) * np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
    z_pu = (trafo.vkr_percent + 1j * reactance) / 100 * BASE_MVA / trafo.sn_mva / trafo.parallel * abs(far) ** 2
    iron_mw, no_load_mva = trafo.pfe_kw / 1000, trafo.i0_percent / 100 * trafo.sn_mva
    y_pu = (iron_mw - 1j * np.sqrt((no_load_mva**2 - iron_mw**2).clip(0))) / BASE_MVA * trafo.parallel / abs(far) ** 2
    to_pi_model = 1 + z_pu * y_pu / 4
    ampere_kv = 1000 * permitted(trafo, trafo.sn_mva, UNRATED_MVA) / math.sqrt(3)
    max_from_a, max_to_a = from_and_to(ampere_kv / trafo.vn_hv_kv, ampere_kv / trafo.vn_lv_kv)
    return pi_branches(
        pattern,
        trafo,
        kv,
        from_and_to(trafo.hv_bus, trafo.lv_bus),
        z_pu * to_pi_model,
        y_pu / to_pi_model,
        tap_ratio=abs(near / far),
        shift_deg=np.where(is_reversed, -1, 1) * trafo.shift_degree + np.degrees(np.angle(near / far)),
        max_from_a=max_from_a,
        max_to_a=max_to_a,
        **_changer(trafo, abs(near / far), has_steps),
    )


def _changer(trafo: pd.DataFrame, ratio: Any, has_steps: pd.Series) -> dict[str, Any]:
    """A changer without end positions gets assumed ones, and is not operated unless the user frees it."""
    step, neutral = trafo.tap_step_percent.where(has_steps) / 100, trafo.tap_neutral.where(has_steps)
    position = trafo.tap_pos.fillna(neutral).where(has_steps)
    neutral_ratio = ratio / (1 + step * (position - neutral) * is_typed(trafo.tap_changer_type))
    is_stated = has_steps & (trafo.tap_min + trafo.tap_max).notna()
    reach = np.maximum(np.floor(ASSUMED_TAP_REACH / abs(step) + 1e-9), np.maximum(abs(position - neutral), 1))
    ends = np.sort(
        [trafo.tap_min.where(is_stated, neutral - reach), trafo.tap_max.where(is_stated, neutral + reach)], 0
    )
    at_least, at_most = np.where(step > 0, ends, ends[::-1])
    has_range = at_least != at_most
    columns = {
        "tap_min": neutral_ratio * (1 + step * (at_least - neutral)),
        "tap_max": neutral_ratio * (1 + step * (at_most - neutral)),
        "tap_step": abs(neutral_ratio * step),
        "tap_position": position,
        "tap_min_position": at_least,
        "tap_max_position": at_most,
    }
    return {name: np.where(has_range, values, math.nan) for name, values in columns.items()} | {
        "tap_controllable": is_stated & has_range
    }
