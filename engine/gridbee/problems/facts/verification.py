"""A FACTS solution run in pandapower with its devices in place: its limits and its cost, without the AC model."""

from dataclasses import dataclass

import numpy as np

from gridbee.model.elements import Generators
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.options import require
from gridbee.model.types import Floats, Json
from gridbee.model.violation import POWER_TOLERANCE_MVA, Violation
from gridbee.network.circuit import Circuit
from gridbee.network.limits import NO_FLOW, moved_set_points, network_violations, shared_flow
from gridbee.problems.facts.devices import Market, Place
from gridbee.problems.facts.generation import Generation
from gridbee.problems.facts.scenario import FactsSolution

SETTING_TOLERANCE = 1e-6
_ROUNDING = {"p_mw": 1e-7, "q_mvar": 1e-7, "v_pu": 1e-11}  # a solution is rounded, so a smaller change is no change


@dataclass(frozen=True)
class Replay:
    state: FlowState | None
    violations: tuple[Violation, ...]
    generation_per_h: float | None = None
    devices: tuple[Json, ...] = ()  # each with its size and its price

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def investment(self) -> float:
        return sum(device["investment"] for device in self.devices)

    @property
    def total_per_h(self) -> float | None:
        if self.generation_per_h is None:
            return None
        return self.generation_per_h + sum(device["cost_per_h"] for device in self.devices)


def placed(market: Market, solution: FactsSolution) -> dict[Place, float]:
    """Each device's setting, or NaN where it is left open."""
    settings: dict[Place, float] = {}
    for device in solution.devices:
        place = market.place_of(device)
        require(place not in settings, f"The {market.name_of(place)} is listed twice; a place takes one of each type.")
        settings[place] = np.nan if device.setting is None else device.setting
    return settings


def dispatched_grid(grid: Grid, market: Market, solution: FactsSolution) -> Grid:
    """Generators that hold one node's voltage all hold the first one's."""
    circuit, generators = market.circuit, grid.generators
    p_mw, given_v_pu, q_mvar = (
        _for_each_generator(generators, name, getattr(solution, f"generator_{name}"))
        for name in ("p_mw", "v_pu", "q_mvar")
    )
    holding = circuit.unit_rows[circuit.holds_voltage]
    held = given_v_pu[holding]
    require(
        bool(((held > 0) & (held <= 10)).all()),
        "generator_v_pu is in per unit, such as 1.02, for each running generator.",
    )
    _, first, of_unit = np.unique(circuit.unit_node[circuit.holds_voltage], return_index=True, return_inverse=True)
    v_pu = generators.v_pu.copy()
    v_pu[holding] = held[first][of_unit]
    if solution.generator_q_mvar is None:
        q_mvar = np.where(np.isfinite(generators.q_per_p), generators.q_per_p * p_mw, q_mvar)
    return market.with_devices(grid, placed(market, solution)).with_generators(p_mw=p_mw, v_pu=v_pu, q_mvar=q_mvar)


def _for_each_generator(generators: Generators, column: str, given: tuple[float, ...] | None) -> Floats:
    """A list may leave out the inverters, loads and fixed units at its end, which then stay as they are."""
    present = getattr(generators, column)
    if given is None:
        return np.array(present)
    may_be_left_out = all((generators.holds_q | ~generators.controllable)[len(given) :])
    require(
        0 < len(given) <= len(generators) and may_be_left_out,
        f"generator_{column} takes a value for each of the {len(generators)} generators, running or not; "
        f"it has {len(given)}.",
    )
    values = np.append(given, present[len(given) :])
    return np.where(abs(values - present) <= _ROUNDING[column], present, values)


def replay(market: Market, generation: Generation, solution: FactsSolution) -> Replay:
    given, settings = market.circuit.grid, placed(market, solution)
    grid = dispatched_grid(given, market, solution)
    broken_rules = (
        *_device_violations(market, settings),
        *_stopped_violations(market.circuit, grid),
        *moved_set_points(given, grid),
    )
    wanted_q_mvar = None if solution.generator_q_mvar is None else grid.generators.q_mvar
    if (state := shared_flow(grid, wanted_q_mvar)) is None:
        return Replay(None, (NO_FLOW, *broken_rules))
    return Replay(
        state,
        (
            *network_violations(state, Circuit.of(grid), dispatched=True),
            *_power_factor_violations(state),
            *broken_rules,
        ),
        generation.cost_per_h(state.generator_mva[market.circuit.unit_rows]),
        tuple(_priced(market, place, setting, state) for place, setting in settings.items()),
    )


def _power_factor_violations(state: FlowState) -> list[Violation]:
    generators, q_mvar = state.grid.generators, state.generator_mva.imag
    due_mvar, found = generators.q_per_p * state.generator_mva.real, []
    for row in np.flatnonzero(abs(q_mvar - due_mvar) > POWER_TOLERANCE_MVA):
        key, value, limit = generators.ids[row], float(q_mvar[row]), float(due_mvar[row])
        message = f"Generator {key} gives {value:.5g} MVAr, but its fixed power factor calls for {limit:.5g} MVAr."
        found.append(Violation("power factor", key, value, limit, message))
    return found


def _priced(market: Market, place: Place, setting: float, state: FlowState) -> Json:
    size_mvar = market.size_mvar(place, setting, state)
    investment = float(market.price(place.type, size_mvar)) + market.scenario.fixed_charge
    assumed = market.uses_rating(place) and np.isnan(market.own_rating_mva[place.row])
    return market.stated(place, setting) | {
        "name": market.name_of(place),
        "size_mvar": size_mvar,
        "investment": investment,
        "cost_per_h": investment * market.scenario.share_per_h,
        "assumed_rating_mva": float(market.rating_mva[place.row]) if assumed else None,
    }


def _device_violations(market: Market, settings: dict[Place, float]) -> list[Violation]:
    found, most = [], market.scenario.max_devices
    if most is not None and len(settings) > most:
        message = f"The number of devices is {len(settings)}, above the limit of {most}."
        found.append(Violation("device count", None, len(settings), most, message))
    for place, setting in settings.items():
        name, (low, high) = market.name_of(place), market.scenario.range_of(place.type)
        if place not in market.places:
            message = f"The {name} is not among the types and places allowed."
            found.append(Violation("device place", market.id_of(place), None, None, message))
        if not low - SETTING_TOLERANCE <= setting <= high + SETTING_TOLERANCE:
            message = f"The {name} is set to {setting:g}, outside its range of {low:g} to {high:g}."
            found.append(
                Violation("device range", market.id_of(place), setting, low if setting < low else high, message)
            )
    return found


def _stopped_violations(circuit: Circuit, grid: Grid) -> list[Violation]:
    generators = grid.generators
    stopped = np.setdiff1d(np.flatnonzero(abs(generators.p_mw) > POWER_TOLERANCE_MVA), circuit.unit_rows)
    return [
        Violation("generator P", key, float(p_mw), 0.0, f"Generator {key} is out, and cannot give {p_mw:g} MW.")
        for key, p_mw in zip(generators.ids_at(stopped), generators.p_mw[stopped], strict=True)
    ]
