import copy
import json
import sys
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

import gridbee
from gridbee.figures.layout import layout_of
from gridbee.files.load import read_case
from gridbee.network.verification.power_flow import power_flow
from gridbee.problems.reconfiguration.ties import Tie, with_ties


def read(net):
    return read_case({"net.json": pp.to_json(net).encode()})


def loss_mw(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    in_switches = (
        (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.et == "b"].sum() if len(net.switch) else 0
    )
    return in_switches + sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "impedance"))


@pytest.fixture(scope="module")
def oberrhein():
    return networks.mv_oberrhein()


@pytest.fixture
def everything():
    """A net with each kind of element that is modelled."""
    net = pp.create_empty_network(f_hz=60)
    pp.create_buses(net, 2, 110, index=[4, 9])
    pp.create_buses(net, 6, 20, index=range(20, 26), name=["<b>x</b>", "=1+1", *"abcd"])
    for bus, tap in ((4, {"tap_side": "hv", "tap_pos": -2}), (9, {"tap_side": "lv", "tap_pos": 3})):
        pp.create_ext_grid(net, bus, vm_pu=1.01)
        taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.25, "tap_changer_type": "Ratio"}
        pp.create_transformer_from_parameters(
            net, bus, 20 if bus == 4 else 25, 25, 115, 20.5, 0.3, 11, 20, 0.1, 150, **taps, **tap
        )
    for ends in ((21, 22), (22, 23), (24, 25), (21, 23), (22, 24)):
        line = pp.create_line(net, *ends, 6, "NA2XS2Y 1x185 RM/25 12/20 kV", parallel=1 + (ends[0] == 24))
        pp.create_switches(net, ends, [line] * 2, "l", closed=[True, line < 3])
    pp.create_switch(net, 20, 21, "b")
    pp.create_switch(net, 23, 24, "b", closed=False, z_ohm=0.1)
    pp.create_loads(net, [21, 22, 23, 23, 24], [1, 2, 3, 1, 0.5], 0.6, scaling=0.8)
    pp.create_load(net, 22, 9, in_service=False)
    pp.create_sgen(net, 22, 1.0, 0.1, scaling=0.5)
    pp.create_storage(net, 24, 0.2, 1)
    pp.create_motor(net, 24, 0.3, 0.85, efficiency_percent=90)
    pp.create_ward(net, 23, 0.1, 0.1, 0.05, 0.02)
    pp.create_shunt(net, 23, -0.2, vn_kv=21, step=2, max_step=3)
    return net


def assert_read_rightly(net):
    """Both as the user's own net and as the plain grid that the kernels see."""
    grid, truth = read(net), loss_mw(net)
    for state in (power_flow(grid), power_flow(replace(grid, origin=None))):
        assert state.loss_mw == pytest.approx(truth, abs=1e-6)
        np.testing.assert_allclose(state.v_pu, net.res_bus.vm_pu[list(grid.buses.ids)], atol=1e-7)


def test_each_modelled_element_gives_pandapowers_flow(everything):
    assert_read_rightly(everything)


@pytest.mark.parametrize("changer", ["Ideal", "Symmetrical"])
def test_phase_shifters_give_pandapowers_flow(everything, changer):
    everything.switch["closed"] = True
    everything.trafo[["tap_changer_type", "tap_step_degree"]] = changer, 0.5 if changer == "Ideal" else 60.0
    everything.trafo["tap_step_percent"] = np.nan if changer == "Ideal" else 1.0
    assert_read_rightly(everything)


@pytest.mark.parametrize("make", [networks.case24_ieee_rts, networks.create_cigre_network_mv, networks.example_simple])
def test_pandapowers_own_nets_give_its_flow(make):
    assert_read_rightly(make())


def test_a_workbook_reads_as_the_json_does(everything, tmp_path):
    pp.to_excel(everything, str(tmp_path / "net.xlsx"))
    assert gridbee.power_flow(tmp_path / "net.xlsx")["loss_mw"] == pytest.approx(loss_mw(everything))


def test_oberrhein_is_reconfigured_at_its_switches_and_comes_back_whole(oberrhein, tmp_path):
    net = copy.deepcopy(oberrhein)
    net.line["owner"] = "north"
    pp.control.ConstControl(net, "load", "scaling", [0])
    grid = read(net)
    result = gridbee.solve("reconfiguration", grid)
    assert (result.initial_objective, result.verified) == (pytest.approx(1017.70, abs=0.005), True)
    assert result.objective <= 946.47
    gridbee.export(tmp_path / "solved.json", grid, result)
    solved = pp.from_json(str(tmp_path / "solved.json"))
    assert sorted(solved.switch.name[~solved.switch.closed]) == sorted(result.solution["open_switches"])
    assert 1000 * loss_mw(solved) == pytest.approx(result.objective)
    assert (len(solved.controller), set(solved.line.owner), solved.name) == (1, {"north"}, net.name)
    assert (solved.line.geo == net.line.geo).all()
    assert solved.load.p_mw.tolist() == pytest.approx(net.load.p_mw.tolist())
    assert np.corrcoef(layout_of(grid).points[:, 1], grid.buses.y)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_the_best_switches_are_found_at_either_end_of_each_line(everything, method):
    result = gridbee.solve("reconfiguration", read(everything), method=method)
    assert result.status == "proven optimal"
    for switch in result.solution["open_switches"]:
        index = int(switch.split()[1])
        if index < 6:  # on a line that was closed, so its other switch could have been chosen
            other = [name for name in result.solution["open_switches"] if name != switch] + [f"switch {index ^ 1}"]
            flipped = gridbee.check("reconfiguration", read(everything), result.solution | {"open_switches": other})
            assert flipped.objective > result.objective


@pytest.mark.parametrize(
    "scenario", [{}, {"weights": [1, 1, 1, 0.1], "balance_rating_mva": 20}, {"outages": ["trafo 1"]}]
)
def test_parallel_transformers_as_two_rows_or_one_give_the_same_switching_and_loss(everything, scenario):
    apart = copy.deepcopy(everything)
    apart.trafo.loc[2] = apart.trafo.loc[0]
    everything.trafo.loc[0, "parallel"] = 2
    two, one = (gridbee.solve("reconfiguration", read(net), scenario) for net in (apart, everything))
    # The balance is a variance over the closed branches, so it alone depends on the number of rows.
    same = pytest.approx(one.details["after"] | {"balance": two.details["after"]["balance"]})
    assert (two.solution, two.details["after"], two.verified, one.verified) == (one.solution, same, True, True)
    assert "weights" in scenario or two.objective == pytest.approx(one.objective)
    assert gridbee.switching_plan(read(apart), two.solution, scenario).rows[-1]["state"] == "radial"


def test_only_a_branch_with_a_switch_may_change(everything):
    everything.switch = everything.switch[(everything.switch.element != 1) | (everything.switch.et != "l")]
    result = gridbee.check("reconfiguration", read(everything), {"open_branches": [1, 4, "switch 11"]})
    assert [violation.message for violation in result.violations] == ["Branch 1 has no switch, and cannot change."]


def test_a_scenario_and_a_new_tie_reach_the_users_own_net(everything):
    grid = with_ties(read(everything), (Tie(from_bus=20, to_bus=23, r_ohm=0.1, x_ohm=0.1),))
    scenario = {"load_scale": 1.3, "bus_load": {23: 0.5}, "outages": [0]}
    own, plain = (gridbee.solve("reconfiguration", case, scenario) for case in (grid, replace(grid, origin=None)))
    assert 5 in own.details["to_close"]
    assert (own.objective, own.verified) == (pytest.approx(plain.objective), True)


@pytest.mark.parametrize(("problem", "scenario"), [("reactive", {}), ("facts", {"load_scale": 1.6, "max_devices": 1})])
def test_transmission_answers_are_applied_to_the_users_own_net(problem, scenario, tmp_path):
    grid = read(networks.case14())
    result = gridbee.solve(problem, grid, scenario)
    gridbee.export(tmp_path / "solved.json", grid, result)
    assert (result.feasible, result.verified) == (True, True)
    assert loss_mw(pp.from_json(str(tmp_path / "solved.json"))) == pytest.approx(result.after.loss_mw, abs=1e-5)


def test_faults_name_their_table_row_and_column(everything):
    everything.line.loc[2, "to_bus"] = 77
    with pytest.raises(gridbee.InputError, match=r"net\.json, table line, row 2, column to_bus: unknown bus 77"):
        read(everything)


def test_nothing_that_a_file_names_is_imported_or_opened(everything, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(everything))
    document["_object"]["extra"] = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    grid = read_case({"net.json": json.dumps(document).encode()})
    gridbee.export(tmp_path / "out.json", grid, gridbee.solve("reconfiguration", grid))
    assert "named_by_the_file" not in sys.modules
    (tmp_path / "table.json").write_text(document["_object"]["bus"]["_object"])
    document["_object"]["bus"]["_object"] = str(tmp_path / "table.json")
    with pytest.raises(gridbee.InputError, match="table bus: it is damaged"):
        read_case({"net.json": json.dumps(document).encode()})
