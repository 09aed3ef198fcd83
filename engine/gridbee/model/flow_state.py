"""A solved power flow, and the limits that it breaks."""

import math
from dataclasses import dataclass

import numpy as np

from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Complexes, Flags, Floats
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU, Violation, ViolationKind


@dataclass(frozen=True, eq=False)
class FlowState:
    """A converged power flow of `grid`. A bus without supply has a voltage of NaN."""

    grid: Grid
    v_pu: Floats
    angle_deg: Floats
    from_mva: Complexes  # into each branch at its from end
    to_mva: Complexes
    generator_mva: Complexes
    measured_loading: Floats | None = None  # pandapower's own figure, as a share of the limit; NaN where it has none

    @property
    def supplied(self) -> Flags:
        return ~np.isnan(self.v_pu)

    @property
    def branch_loss_mw(self) -> Floats:
        return np.asarray((self.from_mva + self.to_mva).real * self.grid.counts_loss)

    @property
    def loss_mw(self) -> float:
        return float(self.branch_loss_mw.sum())

    @property
    def flow_mva(self) -> Floats:
        """The larger apparent power of each branch's two ends."""
        return np.asarray(np.maximum(abs(self.from_mva), abs(self.to_mva)))

    @property
    def bus_v_pu(self) -> Floats:
        """The voltages that can be measured: NaN at an internal bus too."""
        return np.where(self.grid.buses.internal, math.nan, self.v_pu)

    @property
    def end_current_a(self) -> Floats:
        """The current at the from ends and at the to ends, as two rows; NaN where the base voltage is unknown."""
        branches = self.grid.branches
        a_per_mva = self.grid.base_a / BASE_MVA / np.where(self.supplied, self.v_pu, math.inf)
        return np.stack(
            [abs(self.from_mva) * a_per_mva[branches.from_bus], abs(self.to_mva) * a_per_mva[branches.to_bus]]
        )

    @property
    def current_a(self) -> Floats:
        """The larger current of each branch's two ends."""
        return np.asarray(np.maximum(*self.end_current_a))

    @property
    def current_loading(self) -> Floats:
        """Each branch's share of its current limit, at the end where that is larger; NaN where it has none."""
        computed = np.fmax(*(self.end_current_a / self.grid.branches.max_end_a))
        measured = computed if self.measured_loading is None else self.measured_loading
        return np.where(np.isnan(measured), computed, measured)

    @property
    def loading(self) -> Floats:
        """Each branch's share of its tighter rating; NaN where it has none."""
        return np.asarray(np.fmax(self.flow_mva / self.grid.branches.rating_mva, self.current_loading))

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
        flow_mva, limits_a = self.flow_mva, branches.max_end_a
        from_share, to_share = np.nan_to_num(self.end_current_a / limits_a)
        kind: ViolationKind
        for kind, unit, loading, limits in (
            ("rating", "MVA", flow_mva / branches.rating_mva, branches.rating_mva),
            ("current", "A", self.current_loading, np.where(from_share >= to_share, *limits_a)),
        ):
            excess_mva = np.nan_to_num(flow_mva * (1 - 1 / np.maximum(loading, 1e-12)))
            for row in _worst_first(excess_mva, excess_mva > POWER_TOLERANCE_MVA):
                branch, value, limit = branches.ids[row], float(loading[row] * limits[row]), float(limits[row])
                message = (
                    f"Branch {branch} carries {value:.5g} {unit}, {value - limit:.3g} {unit} above its limit of "
                    f"{limit:g} {unit}: it is loaded to {100 * loading[row]:.1f} %."
                )
                found.append(Violation(kind, branch, value, limit, message))
        return found


def _worst_first(excess: Floats, broken: Flags) -> list[int]:
    return sorted(np.flatnonzero(broken).tolist(), key=lambda row: -excess[row])
