"""What a pandapower net holds that is simplified, left unused or not operated, in sentences for the user."""

from collections.abc import Iterator

import pandas as pd

from gridbee.files.pandapower.net_tables import (
    DEFAULTS,
    VOLTAGE_DEPENDENCE,
    Tables,
    has_ratio_steps,
    is_table,
    is_typed,
    raw_table,
)
from gridbee.model.errors import listed
from gridbee.model.grid import PLACEHOLDER_MVA, Grid
from gridbee.model.types import Json

_MAX_NAMED = 6


def net_assumptions(net: Json, tables: Tables, grid: Grid) -> Iterator[str]:
    for name, chosen, sentence in _about_elements(tables):
        table = tables[name]
        if rows := list(table.index[table.in_service & chosen]):
            yield sentence.format(f"{name} {listed(rows, _MAX_NAMED)}")
    if placeholders := grid.branches.ids_at(grid.has_placeholder_rating):
        yield (
            f"Branch {listed(placeholders, _MAX_NAMED)} is rated {PLACEHOLDER_MVA:g} MVA, which converted cases use "
            "for no rating. It counts as a limit unless you lift such ratings (--lift-placeholder-ratings)."
        )
    if is_table(net.get("controller")) and len(raw_table(net, "controller")):
        yield "Controllers are not run: taps and set points stay as the file has them."
    if options := net.get("user_pf_options"):
        names = f" ({listed(list(options))})" if isinstance(options, dict) else ""
        yield f"The net's own power-flow options{names} are not used. pandapower's defaults are."
    if fixed := [name for name in ("storage", "motor", "ward", "xward") if tables[name].in_service.any()]:
        yield f"Load scaling leaves these elements alone: {listed(fixed)}."
    for name, table in tables.items():
        if name != "bus" and "in_service" in DEFAULTS[name] and not table.in_service.all():
            yield f"Out of service: {name} {listed(list(table.index[~table.in_service]))}."


def _about_elements(tables: Tables) -> Iterator[tuple[str, pd.Series | bool, str]]:
    """Yield a table, the rows that a sentence is about, and that sentence with a placeholder for their names."""
    yield (
        "load",
        (tables["load"][list(VOLTAGE_DEPENDENCE)] != 0).any(axis=1),
        "The power of {} varies with voltage. Studies take it as constant, and state how much that changes the answer.",
    )
    for name in ("asymmetric_load", "asymmetric_sgen"):
        yield name, True, "The three phases of {} are summed, since the network is taken as balanced."
    yield "dcline", True, "The converters of {} keep their power and voltage set points. Their loss is not counted."
    yield "xward", True, "The source inside {} keeps its voltage, and the loss inside that equivalent is not counted."
    yield "svc", True, "The set point or firing angle of {} stays as the file has it."
    yield "tcsc", True, "The set point or firing angle of {} stays as the file has it."
    yield "impedance", True, "The sn_mva of {} is taken as the base of its per-unit values, and not as a rating."
    yield "storage", tables["storage"].controllable, "The stored energy of {} is not tracked: a study is of one moment."
    for name in ("gen", "sgen", "storage", "load"):
        yield (
            name,
            tables[name].controllable & (tables[name].scaling == 0),
            "A scaling of 0 does not keep {} from being operated. If it is, the export gives it a scaling of 1 and "
            "the power of the answer.",
        )
    for name in ("trafo", "trafo3w"):
        yield from ((name, chosen, sentence) for chosen, sentence in _about_tap_changers(tables[name]))


def _about_tap_changers(trafo: pd.DataFrame) -> Iterator[tuple[pd.Series, str]]:
    usable, has_ends = has_ratio_steps(trafo), (trafo.tap_min + trafo.tap_max).notna()
    is_untyped = usable & has_ends & ~is_typed(trafo.tap_changer_type)
    has_steps = (trafo.tap_step_percent.fillna(0) != 0) | (trafo.tap_step_degree.fillna(0) != 0)
    is_tabulated = trafo.tap_dependency_table | trafo.impedance_follows_tap.notna()
    yield (
        is_untyped,
        "The tap changer of {} has no type, so pandapower takes it as being at neutral, and so does the present state "
        "here. Reactive dispatch does use the changer, and its export then writes the type Ratio.",
    )
    yield usable & ~has_ends, "The tap changer of {} has no end positions, so it stays as it is unless you free it."
    yield (
        is_tabulated,
        "The impedance of {} depends on its tap (tap_dependency_table or tap_dependent_impedance). The value at the "
        "present position is used, and the tap stays there.",
    )
    yield (
        has_steps & ~usable & ~is_tabulated,
        "The tap changer of {} shifts the phase, is at the star point, or lacks a side or a neutral position. It "
        "stays as it is.",
    )
    if "tap2_pos" in trafo:
        yield trafo.tap2_pos.notna(), "The second tap changer of {} stays as it is."
