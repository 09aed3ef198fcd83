"""The optimal power flow operates what the case allows, at the costs that it gives."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbee
from gridbee.files.load import read_case
from gridbee.problems.facts.capability import convex_part
from tests.utility_nets import (
    add_line,
    changed_cells,
    changer,
    exported,
    loss_mw,
    meets_limits,
    one_line,
    random_net,
    read,
    regional_net,
)


def optimal_flow(net, **scenario):
    """The result, its export, and the columns in which that differs from the net."""
    grid = read(net)
    result = gridbee.solve("facts", grid, {"max_devices": 0} | scenario)
    assert (result.feasible, result.verified) == (True, True)
    solved = exported(grid, result)
    assert loss_mw(solved) == pytest.approx(result.after.loss_mw, abs=1e-7)
    return result, solved, {(table, *column) for table, _, *column in changed_cells(net, solved)}


def with_generator(**more):
    net = one_line(price=50)
    pp.create_gen(net, 1, 1, 0.98, min_q_mvar=-3, max_q_mvar=3, min_p_mw=0, **more)
    pp.create_poly_cost(net, 0, "gen", 10)
    return net


def test_a_generator_that_is_not_controllable_keeps_its_set_points():
    net = with_generator(max_p_mw=4, controllable=False)
    result, _, changes = optimal_flow(net)
    assert (result.objective, changes) == (pytest.approx(162.4651, abs=1e-4), set())
    assert optimal_flow(net, free=["gen 0"])[0].objective == pytest.approx(40, abs=0.01)
    moved = gridbee.check("facts", read(net), {"generator_p_mw": [0, 3], "generator_v_pu": [1, 0.98]})
    assert [violation.kind for violation in moved.violations] == ["fixed control"]


def test_a_generator_stays_within_its_own_voltage_limits():
    net = with_generator(max_p_mw=2, controllable=True, min_vm_pu=0.97, max_vm_pu=0.985)
    assert optimal_flow(net)[0].objective == pytest.approx(121.3072, abs=1e-3)
    beyond = gridbee.check("facts", read(net), {"generator_p_mw": [0, 2], "generator_v_pu": [1, 0.99]})
    assert [violation.kind for violation in beyond.violations] == ["generator voltage"]


def test_a_generator_at_the_sources_bus_gets_an_action_and_is_exported():
    net = one_line(price=50)
    pp.create_poly_cost(net, pp.create_gen(net, 0, 2, min_p_mw=0, max_p_mw=3), "gen", 20)
    result, solved, changes = optimal_flow(net)
    assert (changes, [action["element"] for action in result.details["actions"]]) == ({("gen", "p_mw")}, ["gen 0"])
    assert result.objective == pytest.approx(50 * solved.res_ext_grid.p_mw[0] + 20 * 3)


def test_two_sources_at_one_bus_are_both_dispatched():
    net = one_line(price=50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0.0, 20.0
    result, solved, _ = optimal_flow(net)
    assert result.objective == pytest.approx(10 * solved.res_ext_grid.p_mw.sum(), abs=1e-4)
    assert [action["after"] for action in result.details["actions"]] == pytest.approx([0, 4.0788], abs=1e-4)


def test_a_unit_without_a_cost_is_brought_within_its_limits():
    net = one_line()
    pp.create_sgen(net, 1, 2, controllable=True, min_p_mw=0, max_p_mw=1.5, min_q_mvar=0, max_q_mvar=0)
    assert optimal_flow(net)[1].sgen.p_mw[0] == 1.5


def test_a_flexible_load_is_dispatched_at_its_cost_and_scaled_as_load():
    net = one_line(12, (2, 0.5), price=50)
    pp.create_load(net, 1, 9, controllable=True, min_p_mw=0, max_p_mw=9, min_q_mvar=0, max_q_mvar=0)
    result, _, changes = optimal_flow(net)
    assert (result.objective, changes) == (pytest.approx(102.0079, abs=1e-3), {("load", "p_mw")})
    pp.create_poly_cost(net, 1, "load", -200)
    assert optimal_flow(net, load_scale=0.5)[1].load.p_mw.tolist() == pytest.approx([1, 4.5], abs=1e-5)


def test_controllable_solar_stays_a_static_generator():
    net = pp.create_empty_network()
    pp.create_buses(net, 6, [110, 20, 20, 20, 20, 20])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, 0.41, 12, 14, 0.07, 150, **changer(9))
    for bus, length_km in zip((2, 3, 4, 5), (0.05, 1, 0.05, 1), strict=True):
        add_line(net, bus - 1, bus, length_km, r_ohm_per_km=0.16, x_ohm_per_km=0.12, c_nf_per_km=270)
        pp.create_load(net, bus, 0.05, 0.01)
    pp.create_sgens(net, [2, 4], 0.8, controllable=True, min_p_mw=0, max_p_mw=0.8, min_q_mvar=0, max_q_mvar=0)
    result, _, changes = optimal_flow(net)
    assert result.objective <= -13.85
    assert changes <= {("sgen", "p_mw")}


def two_buses(load, generators, prices):
    text = f"""function mpc = net
    mpc.version = '2';
    mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.05 0.95; 2 2 {load} 0 0 1 1 0 110 1 1.05 0.95];
    mpc.gen = [{generators}];
    mpc.branch = [1 2 0.02 0.2 0 0 0 0 0 0 1];
    mpc.gencost = [2 0 0 2 {prices[0]} 0; 2 0 0 2 {prices[1]} 0];"""
    return read_case({"net.m": text.encode()})


def test_a_capability_curve_limits_the_dispatch_and_the_check():
    units = "1 0 0 30 -30 1 100 1 200 0 0 0 0 0 0 0; 2 50 0 60 -60 1 100 1 100 0 0 100 -60 60 -10 10"
    grid = two_buses("100 60", units, (50, 10))
    result = gridbee.solve("facts", grid, {"max_devices": 0})
    assert (result.objective, result.verified) == (pytest.approx(3203.83, abs=0.01), True)
    within_the_box = gridbee.check("facts", grid, {"generator_p_mw": [0, 100], "generator_v_pu": [1, 1]})
    assert [(item.kind, item.limit) for item in within_the_box.violations] == [("generator Q", 10)]


def test_a_dispatchable_load_keeps_its_power_factor():
    grid = two_buses("0 0", "1 0 0 300 -300 1 100 1 300 0; 2 -100 -60 0 -60 1 100 1 0 -100", (50, 200))
    result = gridbee.solve("facts", grid, {"max_devices": 0})
    assert (result.objective, result.verified) == (pytest.approx(-9366.80, abs=0.01), True)
    at_unity = gridbee.check("facts", grid, result.solution | {"generator_q_mvar": [0, 0]})
    assert [violation.kind for violation in at_unity.violations] == ["power factor"]


def test_a_pandapower_capability_curve_takes_the_place_of_the_plain_limits():
    net = one_line(price=50)
    curve = {"id_q_capability_characteristic": 0, "reactive_capability_curve": True}
    pp.create_sgen(net, 1, 2, controllable=True, min_p_mw=0, max_p_mw=3, min_q_mvar=-0.1, max_q_mvar=0.1, **curve)
    points = {"p_mw": [0, 1, 3], "q_min_mvar": -1.0, "q_max_mvar": [1.5, 1.5, 0.5]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0, **points})
    solved = optimal_flow(net)[1]
    assert (solved.sgen.p_mw[0], solved.sgen.q_mvar[0]) == pytest.approx((3, 0.5), abs=1e-4)
    assert gridbee.solve("reactive", read(net)).solution["generator_q_mvar"] == {"sgen 0": pytest.approx(1, abs=1e-4)}


def test_the_convex_part_of_a_curve_holds_the_present_output():
    curve = ((1, 0, 0), (2, -3, 3), (10, -3, 3))
    assert convex_part(curve, 0, 10, 6)[:2] == (1, 10)
    assert convex_part(curve, -np.inf, np.inf, 0.5)[:2] == (-np.inf, 1)
    assert convex_part(curve, 1.5, 1.5, 1.5).upper @ [1, 1.5] == pytest.approx([1.5])


def test_a_placeholder_rating_is_pointed_out_and_can_be_lifted():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [380, 220])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    pp.create_transformer_from_parameters(net, 0, 1, 99.999, 380, 220, 0.02, 2, 0, 0, max_loading_percent=100)
    pp.create_load(net, 1, 300, 30)
    refused = gridbee.solve("facts", read(net), {"max_devices": 0})
    assert not refused.feasible
    assert "99.999 MVA" in refused.notes[-1]
    for lifting in ({"lift_placeholder_ratings": True}, {"rating_factor": 4}, {"existing_violations": "tolerate"}):
        assert optimal_flow(net, **lifting)[0].objective == pytest.approx(3001.85, abs=0.01)


def test_a_grid_without_costs_gets_the_device_that_it_needs():
    net = one_line(12, (5, 3), band=(0.97, 1.05))
    result, solved, changes = optimal_flow(net, max_devices=1, price_per_mwh=60)
    assert [(device["type"], device["bus"]) for device in result.solution["devices"]] == [("svc", 1)]
    assert result.details["generation_per_h"] == pytest.approx(60 * solved.res_ext_grid.p_mw[0])
    assert (changes, meets_limits(solved)) == ({("sgen",)}, True)


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        ({"type": "tcsc", "branch": 0, "setting": -0.3}, {("line", "x_ohm_per_km")}),
        ({"type": "tcpst", "branch": "trafo 0", "setting": 2}, {("trafo", "shift_degree")}),
        ({"type": "tcsc", "branch": "trafo 0", "setting": -0.2}, {("trafo", "in_service"), ("trafo",)}),
        ({"type": "tcpst", "branch": 1, "setting": 1}, {("line", "in_service"), ("trafo",), ("shunt",)}),
    ],
)
def test_a_series_device_changes_only_its_own_branch(device, expected):
    net = regional_net()
    net.switch["z_ohm"] = 0.0
    net.trafo[["pfe_kw", "i0_percent"]] = 14.0, 0.07
    grid = read(net)
    result = gridbee.check("facts", grid, {"devices": [device]})
    solved = exported(grid, result)
    # A line that becomes a phase shifter leaves its charging and its leakage in two new shunts.
    total_mw = loss_mw(solved) + solved.res_shunt.p_mw.drop(net.shunt.index).sum()
    assert (result.feasible, total_mw) == (True, pytest.approx(result.after.loss_mw, abs=1e-7))
    assert {(table, *column) for table, _, *column in changed_cells(net, solved)} - {("switch",)} == expected


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_cost_equals_that_of_runopp(seed):
    net, rng = random_net(seed), np.random.default_rng(seed)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    net.trafo["shift_degree"], net.trafo["max_loading_percent"], net.line["max_loading_percent"] = 0.0, 100.0, 100.0
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = -50.0, 50.0, -50.0, 50.0
    limits = {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 0.5, "controllable": True}
    pp.create_poly_cost(net, 0, "ext_grid", 50, cp2_eur_per_mw2=0.5, cq2_eur_per_mvar2=rng.uniform(0, 2))
    pp.create_poly_cost(net, pp.create_gen(net, 2, 1, **limits), "gen", rng.uniform(40, 60), cp2_eur_per_mw2=2)
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 1, **limits), "sgen", rng.uniform(40, 60), cq1_eur_per_mvar=1)
    pp.create_poly_cost(net, pp.create_load(net, 3, 1, **limits), "load", -rng.uniform(40, 70))
    pp.create_poly_cost(net, pp.create_storage(net, 4, 0, 5, **limits | {"min_p_mw": -1}), "storage", -52)
    for table in ("load", "sgen"):
        net[table]["controllable"] = net[table].controllable.eq(True)
    peer = copy.deepcopy(net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runopp(peer, numba=False, init="pf")
    assert optimal_flow(net)[0].objective == pytest.approx(peer.res_cost, abs=0.01)
