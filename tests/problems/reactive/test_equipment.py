"""Reactive dispatch operates what the case allows, in the equipment's own steps, and nothing else."""

import copy
import itertools

import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbee
from gridbee.files.load import read_case
from tests.utility_nets import (
    changed_cells,
    changer,
    exported,
    loss_mw,
    meets_limits,
    one_line,
    random_net,
    read,
    regional_net,
    substation,
)


def dispatched(net, scenario=None, **options):
    """The result, its export, and the cells in which that differs from the net."""
    grid = read(net)
    result = gridbee.solve("reactive", grid, scenario, **options)
    solved = exported(grid, result)
    assert result.verified
    assert loss_mw(solved) == pytest.approx(result.objective, abs=1e-7)
    return result, solved, changed_cells(net, solved)


def test_a_transformer_without_a_changer_keeps_its_ratio():
    result, _, changes = dispatched(substation())
    assert (result.status, changes) == ("proven infeasible", set())
    assert result.violations[0].value == pytest.approx(0.9369, abs=5e-5)
    assert result.notes[-1].startswith("What to try next: Tolerate")


def test_a_changer_without_a_type_is_used_and_gets_one():
    result, solved, changes = dispatched(substation(**changer(2, tap_changer_type=None)))
    assert (solved.trafo.tap_pos[0], result.objective) == (-2, pytest.approx(0.314863, abs=1e-6))
    assert changes == {("trafo", 0, "tap_pos"), ("trafo", 0, "tap_changer_type")}
    assert "Move transformer T1 (trafo 0) from position 0 to -2." in result.summary
    assert "has no type" in " ".join(result.notes)


def test_a_position_that_pandapower_ignored_is_among_the_actions():
    result, _, changes = dispatched(substation(**changer(2, tap_changer_type=None, tap_pos=-2)))
    assert changes == {("trafo", 0, "tap_changer_type")}
    assert "Keep transformer T1 (trafo 0) at position -2. The figures before take it as being at 0." in result.summary


@pytest.mark.parametrize("method", ["auto", "bees"])
def test_the_upstream_grid_keeps_its_voltage(method):
    result, solved, changes = dispatched(substation(12, 0.41, **changer(9)), method=method, budget=2000)
    assert (solved.trafo.tap_pos[0], result.objective) == (-4, pytest.approx(0.299400, abs=1e-6))
    assert changes == {("trafo", 0, "tap_pos")}


@pytest.mark.parametrize("step", [0, 4])
def test_a_bank_takes_the_best_of_its_steps(step):
    net = one_line()
    pp.create_shunt(net, 1, -0.6, step=step, max_step=4, name="C3")
    result, solved, _ = dispatched(net)
    # pandapower gives 0.062296 MW at step 3.
    assert (solved.shunt.step[0], result.objective) == (4, pytest.approx(0.062134, abs=1e-6))
    assert [action["text"] for action in result.details["actions"]] == [
        "Switch bank C3 (shunt 0) from step 0 to step 4 of 4."
    ] * (step == 0)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_an_inverter_supplies_reactive_power_and_stays_an_inverter(method):
    net = one_line()
    pp.create_sgen(net, 1, 4, scaling=0.5, controllable=True, min_q_mvar=-2, max_q_mvar=2)
    result, solved, changes = dispatched(net, method=method, budget=3000)
    assert (result.objective, changes) == (pytest.approx(0.015231, abs=1e-6), {("sgen", 0, "q_mvar")})
    assert solved.res_sgen.q_mvar[0] == pytest.approx(2, abs=1e-3)


def test_storage_supplies_reactive_power_in_its_own_sign():
    net = one_line()
    pp.create_storage(net, 1, 0.5, 2, controllable=True, min_q_mvar=-1, max_q_mvar=3)
    _, solved, changes = dispatched(net)
    assert (solved.storage.q_mvar[0], changes) == (pytest.approx(-1, abs=1e-4), {("storage", 0, "q_mvar")})


def test_the_slack_is_not_held_to_its_active_limits():
    case = b"""function mpc = net
    mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.05 0.95; 2 2 100 20 0 0 1 1 0 110 1 1.05 0.95];
    mpc.gen = [1 0 0 300 -300 1 100 1 200 50; 2 60 0 100 -100 1 100 1 100 0];
    mpc.branch = [1 2 0.02 0.2 0 0 0 0 0 0 1];"""
    result = gridbee.solve("reactive", read_case({"net.m": case}))
    assert (result.feasible, result.objective) == (True, pytest.approx(0.2945, abs=5e-5))
    assert "below its limit of 50 MW" in " ".join(result.notes)


def test_small_losses_are_given_in_kilowatts():
    assert "0.774 kW" in gridbee.solve("reactive", read(one_line(0.1, (0.06, 0.02), kv=0.4))).summary


def test_the_user_frees_and_fixes_controls():
    net = substation(**changer(2))
    pp.create_sgen(net, 2, 1, sn_mva=2)
    assert dispatched(net, {"free": ["sources"], "fix": ["trafo 0"]})[2] == {("ext_grid", 0, "vm_pu")}
    result, solved, changes = dispatched(net, {"free": ["inverters"]})
    assert changes == {("trafo", 0, "tap_pos"), ("sgen", 0, "q_mvar")}
    assert solved.sgen.q_mvar[0] == pytest.approx(2 * (1 - 0.95**2) ** 0.5, abs=1e-4)
    assert "power factor of 0.95" in " ".join(result.notes)
    with pytest.raises(gridbee.InputError, match="no control called trafo 7"):
        gridbee.solve("reactive", read(net), {"fix": ["trafo 7"]})


def test_a_freed_transformer_gets_a_changer_and_keeps_its_nameplate():
    result, solved, changes = dispatched(substation(), {"free": ["trafo 0"]})
    assert (result.feasible, solved.trafo.tap_pos[0], solved.trafo.tap_step_percent[0]) == (True, -6, 1)
    assert all(column.startswith("tap_") for _, _, column in changes)
    assert "0.9 to 1.1 are assumed" in " ".join(result.notes)


def test_parallel_transformers_at_different_positions_are_pointed_out():
    net = substation(**changer(2))
    net.trafo.loc[1] = net.trafo.loc[0]
    notes = (gridbee.check("reactive", read(net), {"tap_position": {"trafo 0": at}}).notes for at in (0, -1))
    assert ["in parallel at different tap positions" in " ".join(own) for own in notes] == [False, True]


def test_a_range_for_all_taps_adds_no_positions():
    _, solved, _ = dispatched(substation(**changer(2)), {"tap_range": [0.9, 1.1]})
    assert solved.trafo.tap_pos[0] == -2


@pytest.mark.parametrize(
    ("solution", "kind"),
    [
        ({"generator_v_pu": {0: 1.001}}, "fixed control"),
        ({"tap_position": {"trafo 0": -3}}, "tap"),
        ({"tap_ratio": {"trafo 0": 0.98}}, "tap step"),
        ({"bank_step": {"shunt 0": 3}}, "bank"),
        ({"bank_step": {"shunt 0": 1.5}}, "bank step"),
        ({"shunt_mvar": {2: 1.7}}, "shunt step"),
    ],
)
def test_a_check_refuses_settings_that_do_not_exist(solution, kind):
    net = substation(**changer(2, tap_pos=-2))
    pp.create_shunt(net, 2, -1, step=1, max_step=2)
    assert [item.kind for item in gridbee.check("reactive", read(net), solution).violations] == [kind]


def test_existing_violations_can_be_tolerated_but_are_not_exported_as_limits():
    result, _, changes = dispatched(substation(), {"existing_violations": "tolerate"})
    assert (result.feasible, changes) == (True, set())
    assert "Bus 2 is at 0.9369 pu" in " ".join(result.notes)


def test_a_fixed_voltage_outside_its_band_is_proven_infeasible():
    net = one_line()
    net.ext_grid["vm_pu"] = 1.02
    pp.create_sgen(net, 1, 1, controllable=True, min_q_mvar=-1, max_q_mvar=1)
    result = gridbee.solve("reactive", read(net))
    assert (result.status, result.verified, result.violations[0].element) == ("proven infeasible", True, 0)


def test_a_search_that_is_cut_short_is_no_worse_than_the_present_state():
    result = gridbee.solve("reactive", "ieee118", {"existing_violations": "tolerate"}, method="bees", budget=1)
    assert result.feasible
    assert result.objective <= result.initial_objective


@pytest.mark.parametrize("regulates", [False, True])
def test_every_kind_of_element_is_taken_into_account(regulates):
    net = regional_net()
    net.tcsc[["controllable", "set_p_to_mw"]] = regulates, -12.0
    net.switch["z_ohm"] = 0.0  # the helper for the loss leaves switches out
    result, solved, changes = dispatched(net)
    assert {table for table, _, _ in changes} <= {"trafo", "trafo3w", "shunt", "gen"}
    assert result.objective < result.initial_objective
    assert meets_limits(solved)


def best_by_enumeration(net):
    net = copy.deepcopy(net)
    taps = [range(int(low), int(high) + 1) for low, high in zip(net.trafo.tap_min, net.trafo.tap_max, strict=True)]
    losses = []
    for positions in itertools.product(*taps):
        for steps in itertools.product(*(range(int(last) + 1) for last in net.shunt.max_step)):
            net.trafo["tap_pos"], net.shunt["step"] = positions, steps
            loss = loss_mw(net)
            losses += [loss] * meets_limits(net)
    return min(losses, default=None)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_answer_equals_enumeration_in_pandapower(seed):
    net = random_net(seed)
    best, (result, solved, changes) = best_by_enumeration(net), dispatched(net)
    assert result.status == ("proven infeasible" if best is None else "proven optimal")
    assert {column for _, _, column in changes} <= {"tap_pos", "step"}
    if best is not None:
        assert (result.objective, meets_limits(solved)) == (pytest.approx(best, rel=1e-6), True)
        # An inverter with next to no range sends the same problem to IPOPT and branch and bound.
        net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, 0.0, 1e-7
        assert dispatched(net)[0].objective == pytest.approx(best, rel=2e-5)
