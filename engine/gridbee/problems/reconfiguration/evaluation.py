"""A configuration's objectives and broken limits, from pandapower's flows."""

from dataclasses import dataclass, replace

import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.types import Flags
from gridbee.model.violation import Violation
from gridbee.network.verification.power_flow import power_flow, power_flows
from gridbee.problems.reconfiguration.periods import extreme_periods
from gridbee.problems.reconfiguration.search.arrangements import Arrangement
from gridbee.problems.reconfiguration.search.shedding import rank_partly_lit
from gridbee.problems.reconfiguration.studied import Setting
from gridbee.problems.reconfiguration.types import Metrics

TOO_HEAVY = Violation(
    "convergence", None, None, None, "The power flow does not converge: the load is too heavy for this configuration."
)
_MAX_BUSES_CHECKED = 20_000  # over all periods


@dataclass(frozen=True)
class Appraisal:
    """`state` is of the heaviest period. With a profile, the loss among `objectives` is energy, in kWh."""

    state: FlowState | None
    objectives: tuple[float, float, float, float] | None
    violations: tuple[Violation, ...]
    notes: tuple[str, ...] = ()

    def metrics(self) -> Metrics | None:
        if self.state is None or self.objectives is None:
            return None
        lowest = int(np.nanargmin(self.state.bus_v_pu))
        return {
            "loss_kw": 1000 * self.state.loss_mw,
            "balance": self.objectives[1],
            "voltage_deviation_pu": self.objectives[2],
            "switching": int(self.objectives[3]),
            "v_min_pu": self.state.v_pu[lowest],
            "v_min_bus": self.state.grid.buses.ids[lowest],
        }


def appraise(setting: Setting, closed: Flags) -> Appraisal:
    heaviest = appraise_flow(setting, _heaviest_flow(setting, closed))
    if setting.scenario.profile is None or heaviest.objectives is None:
        return heaviest
    return _over_profile(setting, closed, heaviest)


def _heaviest_flow(setting: Setting, closed: Flags) -> FlowState | None:
    """The intact case's flow is needed for the tolerated limits too, so it is solved only once."""
    grid = setting.grid_at(closed, setting.periods[-1])
    if setting.out.any() or len(setting.periods) > 1 or (closed != setting.grid.branches.closed).any():
        return power_flow(grid)
    return next((replace(flow, grid=grid) for flow in setting.limits.intact_flows), None)


def appraise_flow(setting: Setting, state: FlowState | None) -> Appraisal:
    if state is None:
        return Appraisal(None, None, (TOO_HEAVY,))
    branches = state.grid.branches
    carrying = branches.closed & state.supplied[branches.from_bus]
    objectives = (
        1000 * state.loss_mw,
        float(np.var((state.flow_mva / setting.balance_mva)[carrying])) if carrying.any() else 0.0,
        float(np.nanmax(abs(state.bus_v_pu - 1))),
        int((branches.closed != setting.grid.branches.closed).sum()),
    )
    return Appraisal(state, objectives, setting.limits.violations(state))


def _over_profile(setting: Setting, closed: Flags, heaviest: Appraisal) -> Appraisal:
    periods = setting.periods
    count = min(len(periods), max(8, _MAX_BUSES_CHECKED // len(setting.grid.buses)))
    sample = periods[np.union1d(np.linspace(0, len(periods) - 1, count).round().astype(int), extreme_periods(periods))]
    energy_kwh, worst = 0.0, dict[object, Violation]()
    for period, state in zip(sample, power_flows([setting.grid_at(closed, period) for period in sample]), strict=True):
        own = appraise_flow(setting, state)
        for violation in own.violations:
            dated = replace(violation, message=f"In period {period['first'] + 1}: {violation.message}")
            key = violation.kind, violation.element
            worst[key] = max(worst.get(key, dated), dated, key=_excess)
        if own.objectives is None:
            return Appraisal(heaviest.state, None, tuple(worst.values()))
        energy_kwh += period["hours"] * own.objectives[0]
    notes: tuple[str, ...] = ()
    if len(sample) < len(periods):
        energy_kwh *= _whole_over_sample(setting, closed, sample)
        notes = (
            f"pandapower checked {len(sample)} of the {len(periods):,} distinct periods, the extremes among them. "
            "The sweep gives the others' share of the energy.",
        )
    assert heaviest.objectives is not None
    violations = tuple(sorted(worst.values(), key=_excess, reverse=True))
    return Appraisal(heaviest.state, (float(energy_kwh), *heaviest.objectives[1:]), violations, notes)


def _excess(violation: Violation) -> float:
    return abs((violation.value or 0) - (violation.limit or 0))


def _whole_over_sample(setting: Setting, closed: Flags, sample: np.ndarray) -> float:
    """By the sweep, with every branch fixed, so that any loops are solved as they are."""
    gear = Arrangement(setting, closed, np.zeros_like(closed)).gear((1, 0, 0, 0))
    whole, part = (rank_partly_lit(own, gear.start[None].copy())[0][1] for own in (gear, gear.changed(periods=sample)))
    return whole / part if part else 1.0
