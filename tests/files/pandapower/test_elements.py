"""Whatever in a pandapower net affects a power flow or an optimal power flow is honoured, or named."""

import copy
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest

import gridbee
from gridbee.files.load import read_case
from gridbee.files.pandapower.net_tables import DEFAULTS
from gridbee.network.verification.net_json import net_json
from gridbee.network.verification.power_flow import power_flow, power_flows
from tests.utility_nets import add_line, changed_cells, changer, loss_mw, one_line, read, regional_net, substation

# Names, data for short circuits, unbalanced flows, state estimation and redispatch, and the energy in storage.
WITHOUT_EFFECT = {
    *("name", "type", "zone", "geo", "std_type", "current_source", "curve_style", "sn_mva", "sn_a_mva", "sn_b_mva"),
    *("sn_c_mva", "cos_phi_n", "efficiency_n_percent", "lrc_pu", "rx", "vn_kv", "soc_percent", "min_e_mwh"),
    *("max_e_mwh", "redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"),
}
NOT_ELEMENTS = {"measurement", "group", "controller"}
TABLES = {
    name: table
    for name, table in pp.create_empty_network().items()
    if isinstance(table, pd.DataFrame) and not name.startswith(("res_", "_")) and name not in NOT_ELEMENTS
}


@pytest.fixture(scope="module")
def regional():
    return regional_net()


def assert_read_rightly(net):
    """Both on the user's own net and on the plain grid that the searches see."""
    grid, truth = read(net), loss_mw(net, voltage_depend_loads=False)
    truth += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.et == "b"].sum() if len(net.switch) else 0
    real = ~grid.buses.internal
    for state in (power_flow(grid), power_flow(replace(grid, origin=None))):
        assert state.loss_mw == pytest.approx(truth, abs=1e-6)
        np.testing.assert_allclose(state.v_pu[real], net.res_bus.vm_pu[grid.buses.ids_at(real)], atol=1e-7)
    return grid


def test_every_column_of_a_modelled_table_is_read_or_has_no_effect():
    unread = {name: set(TABLES[name]) - set(DEFAULTS[name]) - WITHOUT_EFFECT for name in TABLES.keys() & DEFAULTS}
    assert not {name: columns for name, columns in unread.items() if columns}


@pytest.mark.parametrize("name", sorted(TABLES.keys() - DEFAULTS.keys() - {"bus_dc"}))
def test_every_other_kind_of_element_is_named(name):
    net = one_line()
    net[name] = pd.DataFrame([dict.fromkeys(TABLES[name], 0) | {"in_service": True}], index=[7])
    with pytest.raises(gridbee.InputError, match=f"cannot model this kind of element: {name} 7"):
        read(net)


@pytest.mark.parametrize("seed", range(3))
def test_every_figure_of_every_element_reaches_the_flow_as_in_pandapower(regional, seed):
    net, rng = copy.deepcopy(regional), np.random.default_rng(seed)
    kept = ("tap_pos", "tap_neutral", "tap_min", "tap_max", "step", "vm_pu", "vm_from_pu")
    for name in sorted(TABLES.keys() & DEFAULTS.keys() - {"bus", "poly_cost", "pwl_cost"}):
        assert len(net[name])
        for column in (column for column in net[name] if net[name][column].dtype.kind == "f" and column not in kept):
            net[name][column] *= rng.uniform(0.97, 1.03)
    for one_way, other_way in (("rft", "rtf"), ("xft", "xtf"), ("gf", "gt"), ("bf", "bt")):
        net.impedance[f"{other_way}_pu"] = net.impedance[f"{one_way}_pu"]
    assert_read_rightly(net)


@pytest.mark.parametrize("side", ["hv", "mv", "lv"])
@pytest.mark.parametrize("at_star_point", [False, True])
def test_a_three_winding_transformer_is_tapped_and_loaded_as_in_pandapower(regional, side, at_star_point):
    net = copy.deepcopy(regional)
    net.trafo3w[["tap_side", "tap_at_star_point", "tap_pos"]] = side, at_star_point, -2.0
    grid = assert_read_rightly(net)
    windings = grid.branches.mask(f"trafo3w 0 {winding}" for winding in ("hv", "mv", "lv"))
    assert 100 * power_flow(grid).loading[windings].max() == pytest.approx(net.res_trafo3w.loading_percent[0])
    assert grid.branches.tap_controllable[windings].sum() == (not at_star_point)


@pytest.mark.parametrize("winding", ["mv", "lv"])
def test_the_outage_of_a_winding_equals_its_open_breaker(regional, winding):
    net = copy.deepcopy(regional)
    figures = gridbee.power_flow(read(net), {"outages": [f"trafo3w 0 {winding}"]})
    pp.create_switch(net, net.trafo3w.at[0, f"{winding}_bus"], 0, "t3", closed=False)
    assert figures["unsupplied_buses"] == [net.trafo3w.at[0, f"{winding}_bus"]]
    assert figures["loss_mw"] == pytest.approx(gridbee.power_flow(read(net))["loss_mw"])


def test_a_regulating_svc_holds_its_voltage(regional):
    net = copy.deepcopy(regional)
    net.svc[["controllable", "set_vm_pu"]] = True, 0.985
    grid = assert_read_rightly(net)
    assert power_flow(grid).generator_mva[grid.generators.position("svc 0")].imag == pytest.approx(
        -net.res_svc.q_mvar[0]
    )


def test_tables_of_taps_and_steps_count_at_the_present_position():
    net = substation(**changer(2, tap_pos=-1, tap_dependency_table=True, id_characteristic_table=0))
    rows = {"id_characteristic": 0, "step": [-1, 0]}
    net["trafo_characteristic_table"] = pd.DataFrame(
        rows | {"voltage_ratio": [0.97, 1], "angle_deg": 0.0, "vk_percent": [13, 11], "vkr_percent": [0.6, 0.3]}
    )
    pp.create_shunt(net, 2, -1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    net["shunt_characteristic_table"] = pd.DataFrame(rows | {"step": [1, 2], "q_mvar": [-1, -1.4], "p_mw": 0.01})
    grid = assert_read_rightly(net)
    assert (grid.branches.tap_controllable[1], len(grid.banks)) == (False, 0)
    assert all(words in " ".join(grid.assumptions) for words in ("tap_dependency_table", "Shunt 0 keeps"))


def test_the_multivoltage_example_is_read_rightly():
    assert_read_rightly(networks.example_multivoltage())


def test_variants_that_are_solved_together_keep_the_users_net(regional):
    grid = read(regional)
    # A grid that disagrees with its net shows which of the two was solved.
    misread = grid.with_branches(r_pu=3 * grid.branches.r_pu)
    misread = replace(misread, origin=replace(grid.origin, grid=misread))
    variants = [misread, misread.with_loads_times(0.5), misread.with_outages(grid.branches.mask([1]))]
    rightly = [grid, grid.with_loads_times(0.5), grid.with_outages(grid.branches.mask([1]))]
    for together, alone in zip(power_flows(variants), map(power_flow, rightly), strict=True):
        assert together.loss_mw == pytest.approx(alone.loss_mw, abs=1e-7)
        np.testing.assert_allclose(together.loading, alone.loading, atol=1e-6)


def test_load_scaling_reaches_unbalanced_loads(regional):
    net = copy.deepcopy(regional)
    scaled = gridbee.power_flow(read(net), {"load_scale": 1.2})
    for table in ("load", "asymmetric_load"):
        net[table]["scaling"] *= 1.2
    assert scaled["loss_mw"] == pytest.approx(gridbee.power_flow(read(net))["loss_mw"])


def low_voltage_net(**taps):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 20, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 5, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_line(net, 2, 3, 0.01, "NAYY 4x150 SE", parallel=4)
    pp.create_line(net, 0, 1, 6, "NA2XS2Y 1x95 RM/25 12/20 kV", in_service=False)
    pp.create_transformer_from_parameters(net, 1, 2, 0.4, 20, 0.4, 1.4, 6, 1, 0.3, **taps)
    pp.create_load(net, 3, 0.3, 0.1)
    return net


def as_version_2(net):
    """The file that pandapower 2 would have written, with the load's first share as its only one."""
    net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap_dependency_table", "id_characteristic_table"])
    net.trafo["tap_phase_shifter"] = False
    renamed = {"const_z_p_percent": "const_z_percent", "const_i_p_percent": "const_i_percent"}
    net.load = net.load.rename(columns=renamed).drop(columns=["const_z_q_percent", "const_i_q_percent"])
    net["bus_geodata"] = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [0.0, 1, 0, 1]})
    net["line_geodata"] = pd.DataFrame({"coords": [[[0, 0], [1, 1]]]})
    net.bus, net.line = net.bus.drop(columns="geo"), net.line.drop(columns="geo")
    document = json.loads(pp.to_json(net))
    document["_object"] |= {"version": "2.14.0", "format_version": "2.14.0"}
    return read_case({"old.json": json.dumps(document).encode()})


def test_an_impedance_that_follows_the_tap_is_read_from_version_2():
    net = low_voltage_net(**changer(2, tap_pos=-2, tap_step_percent=2.5))
    for column, values in (("vk_percent", [9, 6, 5]), ("vkr_percent", [2.8, 1.4, 1.2])):
        net.trafo[f"{column}_characteristic"] = pp.control.Characteristic(net, [-2, 0, 2], values).index
    net.trafo["tap_dependent_impedance"] = True
    figures = gridbee.power_flow(as_version_2(net))
    assert 1000 * figures["loss_mw"] == pytest.approx(8.70, abs=0.005)
    assert "tap_dependent_impedance" in " ".join(figures["assumptions"])


def test_a_version_2_export_keeps_its_coordinates_and_its_kind_of_load():
    net = low_voltage_net()
    net.load["const_z_p_percent"] = 100.0
    grid = as_version_2(net)
    again = pp.from_json_string(net_json(grid.with_buses(v_min=0.85)), convert=True)
    assert gridbee.power_flow(grid)["loss_mw"] == pytest.approx(loss_mw(again))
    assert again.res_load.p_mw[0] == pytest.approx(0.2837, abs=5e-5)
    assert (json.loads(again.bus.geo[3])["coordinates"], again.bus.min_vm_pu[3]) == ([3, 1], 0.85)


def test_an_answer_says_how_much_voltage_dependent_loads_change_it():
    net = substation(**changer(9))
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    grid = read(net)
    result = gridbee.solve("reactive", grid)
    net.trafo["tap_pos"] = result.details["actions"][0]["after"]
    assert f"{1000 * loss_mw(net):.1f} kW" in " ".join(result.notes)
    assert (result.verified, result.status) == (True, "best found")


def test_an_answer_is_not_verified_if_the_real_loads_break_a_limit():
    net = one_line(load=(4, 0))
    net.ext_grid["vm_pu"], net.bus["max_vm_pu"], net.line["max_i_ka"] = 1.08, 1.1, 0.112
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    result = gridbee.solve("reactive", read(net))
    assert not result.verified
    assert "Branch 0 carries" in " ".join(result.notes)


def test_a_transformer_is_loaded_by_its_current():
    net = low_voltage_net()
    net.ext_grid["vm_pu"], net.load[["p_mw", "q_mvar"]] = 0.96, (0.35, 0.145)
    [overload] = gridbee.power_flow(read(net))["violations"]
    assert (overload["element"], overload["value"] / overload["limit"]) == ("trafo 0", pytest.approx(1.033, abs=5e-4))
    assert not gridbee.power_flow(read(net), {"rating_factor": 1.04})["violations"]
    assert not gridbee.power_flow(read(net), {"existing_violations": "tolerate"})["violations"]


def test_the_outage_screen_takes_out_windings_but_not_equivalents(regional):
    net = copy.deepcopy(regional)
    add_line(net, 5, 7, 4)
    net.trafo["shift_degree"] = 150.0
    screened = gridbee.screen(gridbee.check("reactive", read(net), {}))
    outages = {outage.branch: outage for outage in screened.before}
    assert (screened.verified, "xward 0" in outages) == (True, False)
    opened = gridbee.power_flow(read(net), {"outages": ["trafo3w 0 hv"]})
    assert outages["trafo3w 0 hv"].loss_mw == pytest.approx(opened["loss_mw"], abs=1e-6)


def test_an_export_without_changes_is_the_upload(regional):
    net = copy.deepcopy(regional)
    net.trafo["owner"] = "north"
    add_line(net, 0, 2, 9, in_service=False)
    assert changed_cells(net, pp.from_json_string(net_json(read(net)))) == set()


def test_reconfiguration_names_a_generator_that_is_beyond_its_limit():
    result = gridbee.solve("reconfiguration", read(networks.example_simple()))
    assert "not enforced. Generator gen 0 at bus 5 produces" in " ".join(result.notes)
