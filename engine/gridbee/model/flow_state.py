"""A solved power flow, and the limits that it breaks."""

import math
from dataclasses import dataclass

import numpy as np

from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Complexes, Flags, Floats
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU, Violation


@dataclass(frozen=True, eq=False)
class FlowState:
    """A converged power flow of `grid`. A bus without supply has a voltage of NaN."""

    grid: Grid
    v_pu: Floats
    angle_deg: Floats
    from_mva: Complexes  # into each branch at its from end
    to_mva: Complexes
    generator_mva: Complexes

    @property
    def supplied(self) -> Flags:
        return ~np.isnan(self.v_pu)

    @property
    def branch_loss_mw(self) -> Floats:
        return np.asarray((self.from_mva + self.to_mva).real)

    @property
    def loss_mw(self) -> float:
        return float(self.branch_loss_mw.sum())

    @property
    def flow_mva(self) -> Floats:
        """The larger apparent power of each branch's two ends."""
        return np.asarray(np.maximum(abs(self.from_mva), abs(self.to_mva)))

    @property
    def current_a(self) -> Floats:
        """The larger current of each branch's two ends; NaN where the base voltage is unknown."""
        branches = self.grid.branches
        a_per_mva = self.grid.base_a / BASE_MVA / np.where(self.supplied, self.v_pu, math.inf)
        at_from = abs(self.from_mva) * a_per_mva[branches.from_bus]
        return np.asarray(np.maximum(at_from, abs(self.to_mva) * a_per_mva[branches.to_bus]))

    @property
    def loading(self) -> Floats:
        """Each branch's share of its tighter rating; NaN where it has none."""
        branches = self.grid.branches
        return np.asarray(np.fmax(self.flow_mva / branches.rating_mva, self.current_a / branches.max_a))

    def voltage_violations(self) -> list[Violation]:
        """Buses outside their band, the worst first."""
        buses = self.grid.buses
        excess = np.nan_to_num(np.maximum(buses.v_min - self.v_pu, self.v_pu - buses.v_max))
        found = []
        for row in _worst_first(excess, excess > VOLTAGE_TOLERANCE_PU):
            bus, v_pu = buses.ids[row], float(self.v_pu[row])
            low = v_pu < buses.v_min[row]
            limit = float(buses.v_min[row] if low else buses.v_max[row])
            side = "below" if low else "above"
            message = f"Bus {bus} is at {v_pu:.4f} pu, {excess[row]:.3g} pu {side} its limit of {limit:g} pu."
            found.append(Violation("voltage", bus, v_pu, limit, message))
        return found

    def branch_violations(self) -> list[Violation]:
        """Branches above their rating in MVA or in amperes, the worst first."""
        branches, found = self.grid.branches, []
        flow_mva = self.flow_mva
        for kind, unit, values, limits in (
            ("rating", "MVA", flow_mva, branches.rating_mva),
            ("current", "A", self.current_a, branches.max_a),
        ):
            excess_mva = np.nan_to_num(flow_mva * (1 - limits / np.maximum(values, 1e-12)))
            for row in _worst_first(excess_mva, excess_mva > POWER_TOLERANCE_MVA):
                branch, value, limit = branches.ids[row], float(values[row]), float(limits[row])
                message = (
                    f"Branch {branch} carries {value:.5g} {unit}, "
                    f"{value - limit:.3g} {unit} above its limit of {limit:g} {unit}."
                )
                found.append(Violation(kind, branch, value, limit, message))
        return found


def _worst_first(excess: Floats, broken: Flags) -> list[int]:
    return sorted(np.flatnonzero(broken).tolist(), key=lambda row: -excess[row])
