"""The branch-flow model with its cone relaxation (Farivar and Low, 2013), as a mixed-integer program in SCIP.

Each branch is two arcs, and each bus takes supply through exactly one arc. An arc has a binary a, the flow
P, Q into its impedance, the squared current l, and w = a * V² of its parent:

    P² + Q² <= l w,    V² of the child = w - 2 (r P + x Q) + |z|² l

Writing the cone with w, not V², makes a half-closed arc twice as lossy, which is what keeps the bound tight.
Every radial power flow satisfies this model, so its optimum is a lower bound. Whatever configuration it finds
is scored again by the sweep.

A branch on a loop that stays closed carries its flow in either direction, whichever arc is on. The model leaves
out that the angles round such a loop add up to zero, which only relaxes it further.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Eventhdlr, Model, quicksum

from gridbee.model.grid import BASE_MVA
from gridbee.model.result import PROOF_GAP
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU
from gridbee.network.powerflow.sweep import KW_PER_PU
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search.incumbent import Incumbent

# Each of these costs more time here than it saves.
_SETTINGS = {
    "propagating/obbt/freq": -1,
    "nlp/disable": True,
    "presolving/maxrestarts": 0,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}
_ROOT = -1


class _Arc(NamedTuple):
    branch: int
    parent: int
    child: int
    is_on: Any
    sent: tuple[Any, Any]
    received: tuple[Any, Any]
    parent_v: Any  # a V² at each end
    child_v: Any


def obstacle(gear: Switchgear, best: Incumbent) -> str | None:
    """Why the model would give no valid bound for this feeder and goal, if so."""
    feeder, z = gear.feeder, gear.feeder.branches["z"]
    for applies, reason in (
        (gear.goal.balance > 0 or gear.goal.voltage > 0, "balance and voltage deviation are not convex in it"),
        (len(feeder.periods) > 1, "it holds one period only"),
        (feeder.holds_voltage, "a generator holds its bus's voltage"),
        (min(z.real.min(), z.imag.min(), feeder.branches["half_y"].real.min()) < 0, "an impedance is negative"),
        (math.isinf(_most_loss_pu(gear, best)), "nothing limits the flows that it would have to allow"),
    ):
        if applies:
            return reason
    return None


def prove(gear: Switchgear, best: Incumbent) -> float | None:
    """A lower bound on the objective: infinity if nothing is feasible, None if time ran out before any."""
    program = _Program(gear, _most_loss_pu(gear, best))
    model, clock = program.model, best.effort.clock
    # The warm start: only a configuration that is better by a visible margin is of interest.
    cutoff = best.objective * (1 - PROOF_GAP / 2) if best.is_feasible else math.inf
    if best.is_feasible:
        model.setObjlimit(cutoff)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS | {"limits/time": min(clock.remaining_s, 1e9), "limits/gap": PROOF_GAP / 4})
    reporter = _Reporter(best)
    model.includeEventhdlr(reporter, "progress", "reports the gap")
    model.optimize()
    if reporter.stop is not None:
        raise reporter.stop
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    for solution in model.getSols()[: min(10, best.evaluations_left)]:
        closed = program.configuration(solution)
        best.spend(1)
        best.offer(closed, *gear.rank(closed))
    if model.getStatus() == "infeasible":
        return cutoff
    bound = min(float(model.getDualbound()), cutoff)
    return bound if bound > 0 else None


def _most_loss_pu(gear: Switchgear, best: Incumbent) -> float:
    """A limit on both the active and the reactive loss of any configuration worth finding."""
    feeder = gear.feeder
    buses, z = feeder.buses[gear.fed], feeder.branches["z"]
    most = math.inf
    if best.is_feasible and gear.goal.loss > 0 and (z.real[z.imag > 0] > 0).all():
        x_over_r = (z.imag[z.real > 0] / z.real[z.real > 0]).max(initial=1.0)
        most = x_over_r * best.objective / (gear.goal.loss * KW_PER_PU * feeder.periods["hours"][0])
    if buses["v_min"].min() > 0 and (feeder.branches["ratio"] == 1).all() and not len(feeder.mesh.chords):
        # No branch carries more than all the currents together, and each of those is fed at the source's voltage.
        current = (abs(_demand(gear)[gear.fed]) / buses["v_min"]).sum() + _shunts_pu(gear) * buses["v_max"].max()
        most = min(most, current * (buses["v_set"].max() + buses["v_max"].max()))
    return float(most)


def _demand(gear: Switchgear) -> Any:
    buses, [period] = gear.feeder.buses, gear.feeder.periods[:1]
    demand = buses["load"] * period["load"] - buses["injected"] - buses["solar"] * period["solar"]
    return np.where(gear.fed & ~buses["is_source"], demand, 0)


def _shunts_pu(gear: Switchgear) -> float:
    branches = gear.feeder.branches
    closed_y = 2 * abs(branches["half_y"]) / np.minimum(branches["ratio"], 1) ** 2
    return float(abs(gear.feeder.buses["y"]).sum() + np.maximum(closed_y, abs(branches["open_y"])).sum())


class _Program:
    def __init__(self, gear: Switchgear, most_loss_pu: float) -> None:
        self.model = Model()
        self.model.hideOutput()
        self._gear, buses = gear, gear.feeder.buses
        # In units of a tenth of the load, flows are near 1, where SCIP's tolerances are made for.
        self._base = max(float(abs(_demand(gear)).sum()), 1e-9) / 10
        self._demand = _demand(gear) / self._base
        highest = np.minimum(buses["v_max"], buses["v_set"].max() if gear.feeder.is_passive else math.inf)
        lowest = np.maximum(buses["v_min"] - VOLTAGE_TOLERANCE_PU, 0)
        self._low = np.where(buses["is_source"], buses["v_set"], lowest) ** 2
        self._high = np.where(buses["is_source"], buses["v_set"], highest + VOLTAGE_TOLERANCE_PU) ** 2
        shunts = (1 + 1j) * _shunts_pu(gear) * self._high.max() / self._base
        taken = np.maximum(self._demand.real, 0) + 1j * np.maximum(self._demand.imag, 0)
        self._most_flow = taken.sum() + shunts + (1 + 1j) * most_loss_pu / self._base
        self._least_flow = taken + (self._demand - taken).sum() - shunts
        self._v = {
            bus: self.model.addVar(lb=self._low[bus], ub=self._high[bus]) for bus in np.flatnonzero(gear.fed).tolist()
        }
        self._arcs = [self._add_arc(*arc) for arc in _possible_arcs(gear)]
        on_loops = np.flatnonzero(gear.feeder.branches["is_on_loop"] & gear.has_both_ends_fed).tolist()
        self._loop_flows = [self._add_loop_flow(index) for index in on_loops]
        self._arcs_of: dict[int, list[_Arc]] = defaultdict(list)
        for arc in self._arcs:
            self._arcs_of[arc.branch].append(arc)
        charging = self._open_charging()
        self._add_balances(charging)
        self._add_objective(charging)

    def configuration(self, solution: Any) -> Any:
        closed = np.zeros(len(self._gear.start), dtype=bool)
        closed[[arc.branch for arc in self._arcs if solution[arc.is_on] > 0.5]] = True
        return closed

    def _v_if(self, bus: int, flag: Any) -> Any:
        """A variable that is the bus's V² where a binary is 1, and 0 where it is 0."""
        v, low, high = self._v[bus], self._low[bus], self._high[bus]
        product = self.model.addVar(ub=high)
        self.model.addConss([product <= high * flag, product <= v - low * (1 - flag), product >= v - high * (1 - flag)])
        return product

    def _add_arc(self, index: int, parent: int, child: int) -> _Arc:
        model, branch = self.model, self._gear.feeder.branches[index]
        if branch["is_on_loop"]:
            is_on = model.addVar(vtype="B")
            return _Arc(
                index, parent, child, is_on, (0, 0), (0, 0), self._v_if(parent, is_on), self._v_if(child, is_on)
            )
        z, half_y = complex(branch["z"] * self._base), complex(branch["half_y"] / self._base)
        least, most = complex(self._least_flow[child]), complex(self._most_flow)
        is_on, i_squared = model.addVar(vtype="B"), model.addVar()
        parent_v = self._v_if(parent, is_on)
        p = model.addVar(lb=min(0, least.real), ub=most.real)
        q = model.addVar(lb=min(0, least.imag), ub=most.imag)
        ratio_squared = float(branch["ratio"]) ** 2
        forward = branch["from_bus"] == parent
        near_v = parent_v / ratio_squared if forward else parent_v
        far_v = near_v - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * i_squared
        child_v = far_v if forward else far_v * ratio_squared
        arrived_p, arrived_q = p - z.real * i_squared, q - z.imag * i_squared
        model.addConss(
            [
                p * p + q * q <= i_squared * near_v,
                p <= most.real * is_on,
                q <= most.imag * is_on,
                arrived_p >= least.real * is_on,
                arrived_q >= least.imag * is_on,
                child_v >= self._low[child] * is_on,
            ]
        )
        if not self._gear.feeder.is_passive:
            model.addCons(child_v <= self._high[child] * is_on)
        sent = p + half_y.real * near_v, q - half_y.imag * near_v
        received = arrived_p - half_y.real * far_v, arrived_q + half_y.imag * far_v
        arc = _Arc(index, parent, child, is_on, sent, received, parent_v, child_v)
        if branch["is_rated"]:
            self._add_ratings(arc, branch, i_squared, abs(most))
        return arc

    def _add_loop_flow(self, index: int) -> _Arc:
        """From the branch's from end to its to end, with either sign."""
        model, branch = self.model, self._gear.feeder.branches[index]
        one, other = int(branch["from_bus"]), int(branch["to_bus"])
        z, half_y = complex(branch["z"] * self._base), complex(branch["half_y"] / self._base)
        p, q, i_squared = model.addVar(lb=None), model.addVar(lb=None), model.addVar()
        near_v, far_v = self._v[one] / float(branch["ratio"]) ** 2, self._v[other]
        model.addCons(far_v == near_v - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * i_squared)
        if z:
            model.addCons(p * p + q * q <= i_squared * near_v)
        sent = p + half_y.real * near_v, q - half_y.imag * near_v
        received = p - z.real * i_squared - half_y.real * far_v, q - z.imag * i_squared + half_y.imag * far_v
        flow = _Arc(index, one, other, 1, sent, received, self._v[one], far_v)
        self._add_ratings(flow, branch, i_squared, math.inf)
        return flow

    def _add_ratings(self, arc: _Arc, branch: Any, i_squared: Any, most_flow: float) -> None:
        """At the sending end only, which is still a relaxation."""
        slack = 2 * POWER_TOLERANCE_MVA / BASE_MVA
        most_i = (branch["max_from_i" if branch["from_bus"] == arc.parent else "max_to_i"] + slack) / self._base
        most_s = (branch["max_s"] + slack) / self._base
        p, q = arc.sent
        if most_i < 2 * most_flow:
            is_plain = branch["half_y"] == 0 and branch["ratio"] == 1
            self.model.addCons(
                i_squared <= most_i**2 * arc.is_on if is_plain else p * p + q * q <= most_i**2 * arc.parent_v
            )
        if most_s < 2 * most_flow:
            self.model.addCons(p * p + q * q <= most_s**2)

    def _open_charging(self) -> list[tuple[int, complex, Any]]:
        """For each branch that charges when open: its live bus, its admittance, and that bus's V² if it is open."""
        found = []
        for index, branch in enumerate(self._gear.feeder.branches):
            bus = int(branch["live_bus"])
            if branch["open_y"] == 0 or bus not in self._v:
                continue
            y, arcs = complex(branch["open_y"] / self._base), self._arcs_of[index]
            if self._gear.has_choice_of_end[index]:
                ends = {int(branch[end]): self.model.addVar(vtype="B") for end in ("from_bus", "to_bus")}
                self.model.addCons(quicksum(ends.values()) + quicksum(arc.is_on for arc in arcs) == 1)
                found += [(end, y, self._v_if(end, is_live)) for end, is_live in ends.items()]
            else:
                while_closed = quicksum(arc.parent_v if arc.parent == bus else arc.child_v for arc in arcs)
                found.append((bus, y, self._v[bus] - while_closed))
        return found

    def _add_balances(self, charging: list[tuple[int, complex, Any]]) -> None:
        buses = self._gear.feeder.buses
        into: dict[int, list[_Arc]] = defaultdict(list)
        drawn: dict[int, list[tuple[Any, Any]]] = defaultdict(list)
        for arc in self._arcs:
            into[arc.child].append(arc)
            drawn[arc.parent].append(arc.sent)
        for flow in self._loop_flows:
            drawn[flow.parent].append(flow.sent)
            drawn[flow.child].append((-flow.received[0], -flow.received[1]))
        shunts = [(bus, complex(buses["y"][bus] / self._base), v) for bus, v in self._v.items()]
        for bus, y, v in charging + shunts:
            drawn[bus].append((y.real * v, -y.imag * v))
        for bus, arcs in into.items():
            self.model.addCons(quicksum(arc.is_on for arc in arcs) == 1)
            self.model.addCons(quicksum(arc.child_v for arc in arcs) == self._v[bus])
            for part, demand in enumerate((self._demand[bus].real, self._demand[bus].imag)):
                supply = quicksum(arc.received[part] for arc in arcs)
                self.model.addCons(supply - quicksum(power[part] for power in drawn[bus]) == demand)

    def _add_objective(self, charging: list[tuple[int, complex, Any]]) -> None:
        feeder, goal = self._gear.feeder, self._gear.goal
        changes = []
        for index, branch in enumerate(feeder.branches):
            is_closed = quicksum(arc.is_on for arc in self._arcs_of[index])
            if self._arcs_of[index]:
                self.model.addCons(is_closed <= 1 if branch["is_free"] else is_closed == 1)
            changes.append(1 - is_closed if branch["was_closed"] else is_closed)
        if goal.max_switching < len(changes):
            self.model.addCons(quicksum(changes) <= goal.max_switching)
        loss = quicksum(arc.sent[0] - arc.received[0] for arc in (*self._arcs, *self._loop_flows))
        loss += quicksum(y.real * v for _, y, v in charging)
        kw = KW_PER_PU * self._base * float(feeder.periods["hours"][0])
        self.model.setObjective(goal.loss * kw * loss + goal.switching * quicksum(changes))


def _possible_arcs(gear: Switchgear) -> list[tuple[int, int, int]]:
    """Branch, parent and child. A bus cannot be fed by one that every path from a source reaches through it."""
    branches, is_source = gear.feeder.branches, gear.grid.is_source
    arcs = []
    for index in np.flatnonzero(gear.start | branches["is_free"]).tolist():
        one, other = int(branches["from_bus"][index]), int(branches["to_bus"][index])
        arcs += [(index, parent, child) for parent, child in ((one, other), (other, one)) if not is_source[child]]
    graph = nx.DiGraph([*(arc[1:] for arc in arcs), *((_ROOT, bus) for bus in np.flatnonzero(is_source).tolist())])
    gatekeeper = nx.immediate_dominators(graph, _ROOT)
    return [(index, parent, child) for index, parent, child in arcs if gatekeeper[parent] != child]


class _Reporter(Eventhdlr):
    """Passes the gap to the watcher. An exception cannot cross SCIP, so a cancellation is carried round it."""

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self.stop: BaseException | None = None

    def eventinit(self) -> None:
        for kind in (SCIP_EVENTTYPE.NODESOLVED, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.ROWADDEDLP):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        try:
            bound = self.model.getDualbound()
            self._best.report(0.0, "Closing the gap", bound if bound > 0 else None)
        except BaseException as error:
            self.stop = self.stop or error
            self.model.interruptSolve()
