import numpy as np
import pytest

import gridbee
from gridbee.network.verification.power_flow import power_flows
from gridbee.problems.reconfiguration import evaluation
from gridbee.problems.reconfiguration.profiles import example_profile
from tests.feeders import feasible_flows, radial_configurations, random_feeder


def in_period(grid, load, solar_mw):
    buses = grid.buses
    sun = solar_mw * (np.arange(len(buses)) == 8)
    return grid.with_buses(p_mw=buses.p_mw * load, q_mvar=buses.q_mvar * load, injected_mw=sun)


@pytest.mark.parametrize("v_max", [1.1, 1.04])
def test_the_least_energy_loss_agrees_with_brute_force(v_max):
    grid = random_feeder(4, 9, 3).with_buses(v_max=v_max)
    profile = {"load": [0.3, 1.1, 0.6, 0.3], "solar": [1, 0, 0.4, 1], "hours": [3, 6, 12, 3]}
    configurations, energies_kwh = list(radial_configurations(grid)), {}
    for load, solar, hours in zip(*profile.values(), strict=True):
        for state in feasible_flows(in_period(grid, load, 3 * solar), configurations):
            energies_kwh.setdefault(state.grid.branches.closed.tobytes(), []).append(1000 * hours * state.loss_mw)
    least_kwh = min(sum(parts) for parts in energies_kwh.values() if len(parts) == 4)
    scenario = {"profile": profile, "solar_kw": {grid.buses.ids[8]: 3000}, "price_per_mwh": 80}
    result = gridbee.solve("reconfiguration", grid, scenario)
    assert (result.objective, result.unit, result.status) == (pytest.approx(least_kwh), "kWh", "proven optimal")
    assert result.details["worth"] == pytest.approx((result.initial_objective - least_kwh) * 0.08)


def test_a_limit_broken_in_one_period_names_it():
    result = gridbee.check(
        "reconfiguration", "feeder33", {"open_branches": [33, 34, 35, 36, 37]}, {"profile": {"load": [0.5, 1.3, 1]}}
    )
    assert result.violations[0].message.startswith("In period 2: Bus 18")


def test_the_sample_of_a_long_profile_includes_its_sunniest_period(monkeypatch):
    monkeypatch.setattr(evaluation, "_MAX_BUSES_CHECKED", 0)
    profile = {"load": np.linspace(0.3, 0.6, 40), "solar": np.eye(40)[2]}
    scenario = {"profile": profile, "solar_kw": {18: 3000}}
    result = gridbee.check("reconfiguration", "feeder33", {"open_branches": [33, 34, 35, 36, 37]}, scenario)
    assert result.violations[0].message.startswith("In period 3: Bus 18")


def test_a_years_energy_from_a_sample_of_periods_is_that_of_all_of_them(monkeypatch):
    monkeypatch.setattr(evaluation, "_MAX_BUSES_CHECKED", 500)
    grid, year = random_feeder(4, 16, 3), example_profile(365)
    result = gridbee.solve("reconfiguration", grid, {"profile": year, "solar_kw": {grid.buses.ids[8]: 2000}})
    factors, hours = np.unique(np.column_stack([year.load, year.solar]), axis=0, return_counts=True)
    solved = grid.with_branches(closed=~np.isin(grid.branches.ids, result.solution["open_branches"]))
    losses_mw = [
        state.loss_mw for state in power_flows([in_period(solved, load, 2 * solar) for load, solar in factors])
    ]
    assert "pandapower checked" in result.notes[0]
    assert (result.objective, result.verified) == (pytest.approx(1000 * hours @ losses_mw), True)
