"""The optimal power flow, with a device as a variable at every place. Bounds switch the devices on and off."""

import math
from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Floats, Ints
from gridbee.network.opf.ac_model import AcFlow, Controls, add_ac_flow
from gridbee.network.opf.program import Bounds, Expression, Point, Program, pick, scatter
from gridbee.problems.facts.devices import Market, Place
from gridbee.problems.facts.generation import Generation
from gridbee.problems.facts.scenario import DEVICE_TYPES

EXCESS_WEIGHT = 100.0
SOFT_COST_WEIGHT = 0.01  # only breaks ties between points that give equally
LOAD_WEIGHT = 100.0
MAX_LOAD_SHARE = 100.0


class Offer:
    """A list of places as arrays. A setting is `up * high + down * low`, with both shares from 0 to 1."""

    def __init__(self, market: Market, places: Sequence[Place]) -> None:
        scenario = market.scenario
        self.market, self.places = market, tuple(places)
        self.ends = np.array([scenario.range_of(place.type)[::-1] for place in places]).reshape(-1, 2).T  # high, low
        self.mvar_per_setting = np.array([market.size_mvar(place, 1) * (place.type != "tcpst") for place in places])
        installed = [market.price(place.type, market.size_mvar(place, 0)) + scenario.fixed_charge for place in places]
        self.fixed_per_h = scenario.share_per_h * np.array(installed)

    def __len__(self) -> int:
        return len(self.places)

    def of_type(self, device_type: str) -> tuple[Ints, Ints]:
        """Their numbers in the list, and their nodes or links."""
        circuit = self.market.circuit
        numbers = np.flatnonzero([place.type == device_type for place in self.places])
        rows = [self.places[number].row for number in numbers]
        return numbers, (circuit.node_of_bus if device_type == "svc" else circuit.link_of_branch)[rows]

    def shares(self, settings: Floats) -> Floats:
        """The rows `up` and `down` that make these settings."""
        return np.maximum(np.divide(settings, self.ends, out=np.zeros_like(self.ends), where=self.ends != 0), 0)


class FactsModel:
    """Minimise generation cost plus investment in $/h or, if `soft`, what the limits must give."""

    def __init__(self, offer: Offer, generation: Generation, soft: bool) -> None:
        self._offer, scenario, circuit = offer, offer.market.scenario, offer.market.circuit
        program = self._program = Program(soft)
        links = circuit.links

        output = generation.add_output(program)
        up, down = (program.variable(name, 0, 0, np.zeros(len(offer))) for name in ("up", "down"))
        load_share = program.variable("load share", 1, 1, np.ones(1))
        setting = up * offer.ends[0] + down * offer.ends[1]
        flow = add_ac_flow(
            program,
            circuit,
            Controls(
                generated_p=scatter(output.p, circuit.unit_node, circuit.size),
                load_share=load_share,
                injected_q=self._placed(setting, "svc", circuit.size) / BASE_MVA + output.added_q,
                reactance_factor=1 + self._placed(setting, "tcsc", len(links)),
                added_shift_rad=self._placed(setting, "tcpst", len(links)) * (math.pi / 180),
            ),
        )
        generation.share_reactive_power(program, output, flow.generated_q)
        idle = circuit.idle_angle_rad
        turns = np.round((idle[circuit.from_node] - idle[circuit.to_node]) / math.tau) * math.tau
        limits_deg = np.where(links.closed, [links.angle_min_deg, links.angle_max_deg], math.nan)
        low, high = np.radians(np.where(np.isnan(limits_deg), [[-math.inf], [math.inf]], limits_deg))
        program.limit("angle", flow.angle_across - turns, low, high)

        cost = generation.add_cost(program, output)
        cost += scenario.share_per_h * self._investment(up * offer.ends[0] - down * offer.ends[1], flow)
        cost += program.parameter("prorated", 0) * ca.dot(up + down, ca.DM(offer.fixed_per_h))
        if soft:
            program.minimise(
                EXCESS_WEIGHT * program.excess + SOFT_COST_WEIGHT * cost / BASE_MVA / generation.typical_price
            )
        else:
            for_load = program.parameter("for load", 0)
            program.minimise((1 - for_load) * cost - for_load * LOAD_WEIGHT * load_share)

    def solve(self, shares: Bounds, prorated: bool, is_late: Callable[[], bool], start: Point | None = None) -> Point:
        """With the rows `up` and `down` within `shares`. Fixed costs are left out, or `prorated` by use."""
        retry = self._program.soft or start is not None  # else the soft model is the second try
        return self._program.solve(_share_bounds(*shares), {"prorated": prorated}, start, retry=retry, is_late=is_late)

    def most_load(self, most: Floats) -> float | None:
        """The largest multiple of every load that can be served within all limits."""
        bounds = _share_bounds(0 * most, most) | {"load share": (np.zeros(1), np.full(1, MAX_LOAD_SHARE))}
        point = self._program.solve(bounds, {"for load": 1})
        return float(point.values["load share"][0]) if point.converged else None

    def _placed(self, setting: Expression, device_type: str, size: int) -> Expression:
        numbers, rows = self._offer.of_type(device_type)
        return scatter(pick(setting, numbers), rows, size) if len(numbers) else ca.DM.zeros(size)

    def _investment(self, magnitude: Expression, flow: AcFlow) -> Expression:
        """Dollars, for what depends on the settings."""
        market, total = self._offer.market, 0
        for device_type in DEVICE_TYPES:
            numbers, rows = self._offer.of_type(device_type)
            mvar_per_setting = self._offer.mvar_per_setting[numbers]
            if device_type == "tcsc" and market.scenario.tcsc_sizing == "operating":
                mvar_per_setting = (
                    pick(flow.series_current_squared, rows) * BASE_MVA * abs(market.circuit.links.x_pu[rows])
                )
            if len(numbers):
                total += ca.sum1(market.price(device_type, pick(magnitude, numbers) * mvar_per_setting, ca.fmin))
        return total


def _share_bounds(least: Floats, most: Floats) -> dict[str, tuple[Floats, Floats]]:
    return {"up": (least[0], most[0]), "down": (least[1], most[1])}
