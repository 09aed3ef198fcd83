"""Generators from their table, with their costs and capability curves. The resources table shares these columns."""

from itertools import pairwise

import numpy as np

from gridbee.files.tables.numbers import NumberStyle
from gridbee.files.tables.parsing import Table
from gridbee.model.elements import CapabilityCurve, Cost, Generators


def generators_from(generators: Table, buses: Table) -> Generators:
    is_empty = np.isnan(generators.numbers("v_pu")) & ~generators.has_fault("v_pu")
    generators.reject(is_empty & ~generators.flags("holds_q"), "v_pu", "it is empty, and needs a value.")
    return units_from(generators, "generator", buses)


def units_from(units: Table, id_column: str, buses: Table) -> Generators:
    """The units with the table's own signs and units of power."""
    units.check_unique(id_column)
    for quantity in "pqv":
        units.check_order(f"{quantity}_min", f"{quantity}_max")
    check_set_points(units)
    units.reject(units.numbers("v_min") > 2, "v_min", "a voltage limit is in per unit, such as 0.95.")
    units.reject(units.numbers("rating_mva") < 0, "rating_mva", "a rating cannot be negative.")
    figures = ("p_mw", "q_mvar", "p_min", "p_max", "q_min", "q_max", "v_min", "v_max", "q_per_p")
    rows = range(len(units))
    return Generators(
        ids=tuple(units[id_column]),
        names=tuple(units["name"]),
        bus=np.array(units.positions("bus", buses["bus"], "bus")),
        v_pu=np.nan_to_num(units.numbers("v_pu"), nan=1.0),
        rating_mva=units.limits("rating_mva"),
        in_service=units.flags("in_service"),
        controllable=units.flags("controllable"),
        holds_q=units.flags("holds_q"),
        is_source=units.flags("is_source"),
        is_load=units.flags("is_load"),
        costs=tuple(_cost(units, row, "", "MW") for row in rows),
        q_costs=tuple(_cost(units, row, "q_", "MVAr") for row in rows),
        capability=tuple(_capability_curve(units, row) for row in rows),
        **units.number_columns(*figures),
    )


def check_set_points(table: Table) -> None:
    v_pu = table.numbers("v_pu")
    table.reject((v_pu < 0.5) | (v_pu > 1.5), "v_pu", "a voltage set point is in per unit, from 0.5 to 1.5.")


def _cost(units: Table, row: int, prefix: str, unit: str) -> Cost | None:
    if points := _number_list(units, row, f"{prefix}cost_points"):
        if len(points) < 4 or len(points) % 2 or not _rises(points[::2]):
            units.fault(row, f"{prefix}cost_points", f"it takes two or more {unit}:$/h pairs, with rising {unit}.")
        return Cost(points=tuple(zip(points[::2], points[1::2], strict=False)))
    terms = [units[prefix + term][row] for term in "abc"] + _number_list(units, row, f"{prefix}higher_terms")
    return None if np.isnan(terms).all() else Cost(polynomial=tuple(np.nan_to_num(terms).tolist()))


def _capability_curve(units: Table, row: int) -> CapabilityCurve:
    numbers = _number_list(units, row, "capability_curve")
    curve = tuple(zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False))
    if len(numbers) % 3 or not _rises(numbers[::3]):
        cause = "it takes points of P:least Q:most Q with rising P, such as 0:-40:60 100:-20:30."
        units.fault(row, "capability_curve", cause)
    elif crossed := [p for p, least, most in curve if least > most]:
        units.fault(row, "capability_curve", f"at a P of {crossed[0]:g}, the least Q is above the most.")
    return curve


def _rises(values: list[float]) -> bool:
    return all(low < high for low, high in pairwise(values))


def _number_list(table: Table, row: int, column: str) -> list[float]:
    """Read a list of numbers from one cell. Spreadsheets keep it as typed, so its decimal mark is always a point."""
    words = table[column][row].replace(":", " ").replace(";", " ").split()
    try:
        numbers = [NumberStyle(table.decimal if "," in word else ".").read(word) for word in words]
        if not np.isfinite(numbers).all():
            raise ValueError("its numbers must be finite.")
    except ValueError as error:
        table.fault(row, column, str(error))
        return []
    return numbers
