"""Everything in a pandapower net that has a set point: sources, generators, converters, inverters, flexible loads."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbee.files.pandapower.net_tables import Tables
from gridbee.files.pandapower.rows import ids_of, labels, thyristor_siemens
from gridbee.files.tables.parsing import Findings
from gridbee.model.elements import CapabilityCurve, Cost, Generators, concatenated
from gridbee.model.errors import Fault, listed

_PRICED = ("ext_grid", "gen", "sgen", "load", "storage")
_CONSUMING = ("load", "storage")


def read_generators(tables: Tables, kv: pd.Series, findings: Findings) -> tuple[Generators, Generators]:
    """The grid's generators, and its resources."""
    reader, sgen, load = _Reader(tables, kv, findings), tables["sgen"], tables["load"]
    gen = tables["gen"].sort_values("slack", ascending=False, kind="stable")
    generators = [
        reader.units(
            "ext_grid", tables["ext_grid"].assign(p_mw=0.0, scaling=1.0), v_pu=tables["ext_grid"].vm_pu, is_source=True
        ),
        reader.units("gen", gen, v_pu=gen.vm_pu, v_min=gen.min_vm_pu, v_max=gen.max_vm_pu, is_source=gen.slack),
        reader.units("sgen", sgen[sgen.controllable], holds_q=True),
        *_converters(tables["dcline"], kv),
        _compensators(tables["svc"][tables["svc"].controllable], kv),
        _regulators("xward {}", tables["xward"].assign(bus=tables["xward"].source_bus), kv, v_pu=tables["xward"].vm_pu),
    ]
    resources = [
        reader.units("sgen", sgen[~sgen.controllable], holds_q=True),
        reader.units("storage", tables["storage"], holds_q=True),
        reader.units("load", load[load.controllable], holds_q=True, is_load=True),
    ]
    return concatenated(generators), concatenated(resources)


class _Reader:
    def __init__(self, tables: Tables, kv: pd.Series, findings: Findings) -> None:
        self._kv, self._findings = kv, findings
        self._costs = _costs(tables, findings)
        points = (
            tables["q_capability_curve_table"]
            .dropna()
            .sort_values("p_mw")
            .drop_duplicates(["id_q_capability_curve", "p_mw"])
        )
        self._curves = {
            key: tuple(map(tuple, own[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy().tolist()))
            for key, own in points.groupby("id_q_capability_curve")
        }

    def units(self, name: str, table: pd.DataFrame, **more: Any) -> Generators:
        curves = self._curves_of(name, table)
        has_curve = np.array([bool(curve) for curve in curves], dtype=bool)
        units = Generators(
            ids_of(f"{name} {{}}", table),
            labels(table),
            bus=self._kv.index.get_indexer(table.bus),
            p_mw=table.p_mw * table.scaling,
            q_mvar=table.get("q_mvar", 0.0) * table.scaling,
            p_min=table.min_p_mw.fillna(-math.inf),
            p_max=table.max_p_mw.fillna(math.inf),
            # A curve takes the place of the plain limits, as in pandapower.
            q_min=table.min_q_mvar.mask(has_curve).fillna(-math.inf),
            q_max=table.max_q_mvar.mask(has_curve).fillna(math.inf),
            in_service=table.in_service,
            controllable=table.controllable,
            rating_mva=table.reindex(columns=["sn_mva"]).sn_mva.where(lambda rating: rating > 0),
            costs=tuple(self._costs.get((name, row, "p")) for row in table.index),
            q_costs=tuple(self._costs.get((name, row, "q")) for row in table.index),
            capability=curves,
            **more,
        )
        return _as_output(units) if name in _CONSUMING else units

    def _curves_of(self, name: str, table: pd.DataFrame) -> tuple[CapabilityCurve, ...]:
        if "reactive_capability_curve" not in table:
            return ((),) * len(table)
        keys = table.id_q_capability_characteristic.where(table.reactive_capability_curve)
        if lost := list(table.index[table.reactive_capability_curve & ~keys.isin(self._curves)]):
            self._findings.assumptions.append(
                f"q_capability_curve_table has no points for {name} {listed(lost)}, so the plain Q limits apply."
            )
        return tuple(self._curves.get(key, ()) for key in keys)


def _as_output(units: Generators) -> Generators:
    """pandapower counts the power of loads and storage as consumption."""
    return replace(
        units,
        p_mw=0 - units.p_mw,
        q_mvar=0 - units.q_mvar,
        p_min=0 - units.p_max,
        p_max=0 - units.p_min,
        q_min=0 - units.q_max,
        q_max=0 - units.q_min,
        costs=tuple(cost and cost.mirrored() for cost in units.costs),
        q_costs=tuple(cost and cost.mirrored() for cost in units.q_costs),
    )


def _regulators(pattern: str, table: pd.DataFrame, kv: pd.Series, p_mw: Any = 0.0, **more: Any) -> Generators:
    """Devices that hold a voltage at a fixed active power."""
    fixed = {"p_mw": p_mw, "p_min": p_mw, "p_max": p_mw, "controllable": False, "in_service": table.in_service}
    return Generators(ids_of(pattern, table), labels(table), bus=kv.index.get_indexer(table.bus), **fixed, **more)


def _converters(link: pd.DataFrame, kv: pd.Series) -> list[Generators]:
    sent_mw = abs(link.p_mw)
    received_mw = sent_mw * (1 - link.loss_percent / 100) - link.loss_mw
    return [
        _regulators(
            f"dcline {{}} {end}",
            link.assign(bus=link[f"{end}_bus"]),
            kv,
            np.where(is_sending, -sent_mw, received_mw),
            v_pu=link[f"vm_{end}_pu"],
            q_min=link[f"min_q_{end}_mvar"].fillna(-math.inf),
            q_max=link[f"max_q_{end}_mvar"].fillna(math.inf),
        )
        for end, is_sending in (("from", link.p_mw > 0), ("to", link.p_mw <= 0))
    ]


def _compensators(svc: pd.DataFrame, kv: pd.Series) -> Generators:
    """A regulating SVC holds its bus's voltage, with the reactive power that its firing angles allow there."""
    held_kv = kv[svc.bus].to_numpy() * svc.set_vm_pu
    ends = [-thyristor_siemens(svc, svc[f"{end}_angle_degree"]) * held_kv**2 for end in ("min", "max")]
    return _regulators("svc {}", svc, kv, v_pu=svc.set_vm_pu, q_min=np.minimum(*ends), q_max=np.maximum(*ends))


def _costs(tables: Tables, findings: Findings) -> dict[tuple[str, int, str], Cost]:
    """Read the costs, keyed by the element's table, its index, and "p" or "q"."""
    found = {}
    for row in tables["poly_cost"].itertuples():
        found[str(row.et), row.element, "p"] = Cost((row.cp0_eur, row.cp1_eur_per_mw, row.cp2_eur_per_mw2))
        if any(of_q := (row.cq0_eur, row.cq1_eur_per_mvar, row.cq2_eur_per_mvar2)):
            found[str(row.et), row.element, "q"] = Cost(of_q)
    for row in tables["pwl_cost"].itertuples():
        try:
            found[str(row.et), row.element, "q" if row.power_type == "q" else "p"] = _piecewise(row.points)
        except (TypeError, ValueError, IndexError, RecursionError):
            cause = "it takes segments of [from MW, to MW, price], each starting where the last ends."
            findings.faults.append(Fault(cause, "table pwl_cost", row.Index, "points"))
    if others := sorted({kind for kind, _, _ in found} - {*_PRICED}):
        findings.assumptions.append(
            f"These elements are not dispatched, so their costs are not used: {listed(others)}."
        )
    return found


def _piecewise(points: Any) -> Cost:
    segments = np.array(json.loads(points) if isinstance(points, str) else points, dtype=float)
    starts, ends, slopes = segments.T
    if not (np.isfinite(segments).all() and (ends > starts).all() and np.allclose(starts[1:], ends[:-1])):
        raise ValueError
    prices = np.cumsum([starts[0] * slopes[0], *((ends - starts) * slopes)]).tolist()
    return Cost(points=tuple(zip([float(starts[0]), *ends.tolist()], prices, strict=True)))
