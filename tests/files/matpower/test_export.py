import io
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from scipy.io import loadmat

import gridbee
from gridbee.files.load import read_case
from gridbee.files.matpower.columns import MATRICES
from gridbee.files.matpower.write import function_name, m_file, mat_file
from gridbee.network.verification.power_flow import power_flow
from tests.files.equipped import FEEDER, NETWORK, assert_same, read_tables
from tests.files.octave import run_matpower

# A fixed source behind a 150-degree transformer, a coupler, units that hold Q at regulated buses, and a dead bus.
UTILITY = {
    "buses": """bus,type,kv,p_mw,q_mvar,name
HV,slack,110,0,0,Süd 'A'
A,pq,20,0,0
B,pq,20,9,3
C,pv,20,4,1
D,pv,20,2,1
Dead,pq,20,1,0
""",
    "branches": """branch,from_bus,to_bus,r_pu,x_pu,tap_ratio,shift_deg,max_from_a,max_to_a,status
T1,HV,A,0.01,0.4,1,150,131.216,721.688
K,A,B,0,0
L1,B,C,0.3,0.4
L2,C,D,0.3,0.4
L3,D,Dead,0.3,0.4,,,,,open
""",
    "generators": """generator,bus,p_mw,q_mvar,v_pu,p_min,p_max,q_min,q_max,controllable,holds_q,\
q_per_p,b,q_c,capability_curve
Battery,HV,1,0.5,,-2,2,-1,1,no,yes,,0
Grid,HV,0,0,1.02,,,,,no,,,50
Engine,C,3,0,1.01,0,6,-4,4,,,,30,0.5,0:-4:4 6:-1:1
Solar,C,2,0.3,,0,2,-1,1,,yes,,0
Wind,D,1,-0.2,,0,1,-1,1,no,yes,,0
Pump,B,-2,-0.5,,-4,0,,,,yes,0.25,70
Kiln,B,-1,-0.1,,-3,0,-1,1,,yes,,20
""",
}


def columns_of(grid, state=None):
    case = loadmat(io.BytesIO(mat_file(grid, state)), simplify_cells=True)["mpc"]
    return {
        column: np.atleast_2d(case[name])[:, number - 1]
        for name, columns in MATRICES.items()
        for column, number in columns.items()
    }


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("north", "north"),
        ("1-MV-rural", "case_1_MV_rural"),
        ("Süd 2", "Sud_2"),
        ("case", "case_case"),
        ("a" * 70, "a" * 63),
    ],
)
def test_a_function_name_is_legal(stem, name):
    assert function_name(stem) == name


def test_the_function_is_named_after_the_file(tmp_path, gridbee_command):
    _, _, errors = gridbee_command("solve reconfiguration feeder16 --export", tmp_path / "north.m")
    assert (tmp_path / "north.m").read_text().startswith("function mpc = north\n")
    assert "Rename" not in errors
    _, _, errors = gridbee_command("solve reconfiguration feeder16 --export", tmp_path / "north-2.m")
    assert "Rename the file to north_2.m" in errors


def test_an_export_starts_from_its_solved_power_flow():
    grid = read_tables(UTILITY)
    state = power_flow(grid)
    case = columns_of(grid, state)
    assert case["VM"][:5] == pytest.approx(state.v_pu[:5])
    assert case["VA"][1] == pytest.approx(-152, abs=2)
    assert case["PG"].sum() == pytest.approx(15 + state.loss_mw)
    assert b"'opf.start'" in m_file(grid, state)
    assert columns_of(grid)["VA"].tolist() == [0, -150, -150, -150, -150, 0]


def test_only_buses_that_are_regulated_and_supplied_keep_their_type():
    assert columns_of(read_tables(UTILITY))["BUS_TYPE"].tolist() == [3, 1, 1, 2, 1, 4]


def test_what_cannot_be_operated_has_limits_that_hold_it():
    case = columns_of(read_tables(UTILITY))
    assert (case["VMIN"][0], case["VMAX"][0]) == (1.02, 1.02)
    assert np.column_stack([case[name] for name in ("PMIN", "PMAX", "QMIN", "QMAX", "VG")]).tolist() == [
        [-np.inf, np.inf, -np.inf, np.inf, 1.02],  # the source comes first, since MATPOWER balances with the first
        [1, 1, 0.5, 0.5, 1.02],
        [0, 6, -4, 4, 1.01],
        [0, 2, 0.3, 0.3, 1.01],
        [1, 1, -0.2, -0.2, 1],
        [-4, 0, -1, 0, 1],  # a dispatchable load
        [-3, 1e-9, -1, 1, 1],  # no dispatchable load, as its Q is free
    ]


def test_a_rating_by_current_becomes_mva():
    assert columns_of(read_tables(UTILITY))["RATE_A"][0] == pytest.approx(25, abs=1e-4)


def test_a_bent_curve_is_cut_to_its_present_part_and_read_back_whole():
    grid = read_tables(UTILITY, generators=UTILITY["generators"].replace("0:-4:4 6", "0:-4:4 2:-3:4 6"))
    case = columns_of(grid)
    assert [case[name][2] for name in ("PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX")] == [2, 6, -3, 4, -1, 1]
    assert b"gen, row 3: MATPOWER gets only the straight part" in m_file(grid)
    assert read_case({"a.m": m_file(grid)}).generators.capability == grid.generators.capability


@pytest.mark.parametrize(("suffix", "write"), [(".m", m_file), (".mat", mat_file)])
@pytest.mark.parametrize("tables", [FEEDER, NETWORK], ids=["feeder", "network"])
def test_gridbee_reads_the_equipment_back(tables, suffix, write):
    grid = read_tables({title: text for title, text in tables.items() if title != "resources"})
    again = read_case({f"a{suffix}": write(grid)})
    # The format numbers its rows and has no coordinates, and a missing cost becomes 0.
    named = {
        table: replace(getattr(again, table), ids=getattr(grid, table).ids, names=getattr(grid, table).names)
        for table in ("branches", "generators", "banks")
    }
    again = replace(again, **named).with_buses(names=grid.buses.names, x=grid.buses.x, y=grid.buses.y)
    assert_same(grid, again.with_branches(from_switch=grid.branches.from_switch, to_switch=grid.branches.to_switch))


def test_a_limit_that_the_user_edits_in_an_export_counts():
    text = m_file(read_tables(UTILITY)).decode()
    assert read_case({"a.m": text.encode()}).buses.v_max[0] == 1.1
    edited = read_case({"a.m": (text + "mpc.bus(1, 12) = 1.07; mpc.branch(1, 6) = 12;").encode()})
    assert (edited.buses.v_min[0], edited.buses.v_max[0], edited.branches.rating_mva[0]) == (0.9, 1.07, 12)


def test_matpower_itself_solves_and_saves_the_exports(tmp_path):
    grid = read_tables(UTILITY)
    state = power_flow(grid)
    (tmp_path / "utility.m").write_bytes(m_file(grid, state, "utility"))
    (tmp_path / "binary.mat").write_bytes(mat_file(grid, state))
    optimum = gridbee.solve("facts", "ieee9", {"max_devices": 0})
    gridbee.export(tmp_path / "nine.m", "ieee9", optimum)
    out = run_matpower(
        tmp_path,
        """
        out.text = runpf('utility.m', quiet).bus(:, 8);
        savecase('saved.m', loadcase('binary.mat'));
        flow = runpf('saved.m', quiet);
        out.binary = flow.bus(:, 8); out.gen = flow.gen; out.loss = sum(real(get_losses(flow)));
        dispatch = runopf('utility.m', mpoption(quiet, 'opf.start', 2));
        out.dispatched = dispatch.gen; out.source_pu = dispatch.bus(1, 8); out.success = dispatch.success;
        out.cost = runopf('nine.m', quiet).f;
        """,
    )
    assert out["text"][:5] == pytest.approx(state.v_pu[:5], abs=1e-6)
    assert out["binary"][:5] == pytest.approx(state.v_pu[:5], abs=1e-6)
    assert out["loss"] == pytest.approx(state.loss_mw, abs=1e-6)
    assert out["gen"][[1, 3, 4], 1:3] == pytest.approx(np.array([[1, 0.5], [2, 0.3], [1, -0.2]]), abs=1e-6)
    assert (out["success"], out["source_pu"]) == (1, pytest.approx(1.02))
    assert out["dispatched"][5, 2] == pytest.approx(0.25 * out["dispatched"][5, 1], abs=1e-5)
    assert out["cost"] == pytest.approx(optimum.objective, abs=0.01)


@pytest.mark.parametrize("suffix", [".m", ".xlsx"])
def test_a_regulating_tcsc_is_exported_at_the_reactance_that_holds_its_power(suffix, tmp_path):
    net = pp.create_empty_network()
    source, middle, far = pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, source)
    for bus in (source, middle):
        pp.create_line_from_parameters(net, bus, far, 60, 0.1, 0.4, 0, 1)
    pp.create_tcsc(net, source, middle, 1, -10, -21, 160, controllable=True)
    pp.create_load(net, far, 40, 5)
    pp.to_json(net, tmp_path / "net.json")
    pp.runpp(net, numba=False, max_iteration=100)
    result = gridbee.check("reactive", tmp_path / "net.json", {})
    gridbee.export(tmp_path / f"solved{suffix}", tmp_path / "net.json", result)
    state = power_flow(gridbee.load(tmp_path / f"solved{suffix}"))
    assert state.to_mva[2].real == pytest.approx(-21, abs=1e-4)
    assert state.v_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
