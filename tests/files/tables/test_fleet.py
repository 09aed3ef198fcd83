import numpy as np
import pytest

import gridbee
from gridbee.files.load import read_case
from gridbee.files.tables.fleet import fleet_from_tables, fleet_tables
from gridbee.files.tables.raw import RawTable
from gridbee.model.plain import digest

UNITS = "unit,p_min,p_max,a,b,c\nNorth,10,100,50,8,0.01\nSouth,20,200,60,9,0.02\n"
B = [[1e-4, 2e-5], [2e-5, 3e-4]]


def read(units=UNITS, **tables):
    return read_case({f"{name}.csv": text.encode() for name, text in (tables | {"units": units}).items()}, "mine")


@pytest.mark.parametrize("name", ["ed3", "ed15", "ed10mfvp", "ed140", "ded5"])
def test_a_fleet_survives_the_editor_and_csv(name):
    fleet = gridbee.load(name)
    frames = fleet_tables(fleet)
    edited = fleet_from_tables(name, {key: RawTable.from_frame(key, frame) for key, frame in frames.items()})
    saved = read_case({f"{key}.csv": frame.to_csv(index=False).encode() for key, frame in frames.items()}, name)
    assert digest(edited) == digest(saved) == digest(fleet)


def test_a_spreadsheet_export_with_only_the_needed_columns():
    fleet = read(
        "\ufeffMy plant\r\nUnit;Pmax (MW);Pmin (MW);a;b;c\r\nNorth;100;10;50;8;0,01\r\nSouth;200;20;60;9;0,02\r\n"
    )
    assert fleet.units.ids == ("North", "South")
    assert fleet.costs(np.array([[50.0, 100.0]])).tolist() == [[475, 1160]]
    assert fleet.demand_mw == ()


def test_fuel_rows_may_be_scattered_and_state_ramps_once():
    fleet = read(
        "unit,fuel,p_min,p_max,a,b,c,ramp_up\n7,oil,50,90,0,3,0,\n2,gas,0,10,0,1,0,\n7,gas,10,50,0,2,0,15\n",
        zones="unit,low,high\n7,20,30\n7,25,40\n7,40,45\n",
    )
    assert fleet.units.ids == (7, 2)
    assert fleet.units.ramp_up.tolist() == [15, np.inf]
    assert fleet.allowed_ranges[0] == [(10, 20), (40, 40), (45, 90)]
    assert fleet.unit_cost(0, np.array([50, 50.5])).tolist() == [100, 151.5]


@pytest.mark.parametrize(
    ("text", "b0", "b00"),
    [
        ("0.0001,0.00002\n0.00002,0.0003\n", [0, 0], 0),
        ("0.0001,0.00002\n0.00002,0.0003\n0.5\n", [0, 0], 0.5),
        ("0.0001,0.00004\n0,0.0003\n0.001,0.002\n", [0.001, 0.002], 0),
        ("Kron's coefficients\n0,0001;0,00002\n0,00002;0,0003\n0,001;0,002\n0,5;\n", [0.001, 0.002], 0.5),
        (",0,1\n0,1e-4,2e-5\n1,2e-5,3e-4\n", [0, 0], 0),
        (",South,North\nSouth,3e-4,2e-5\nNorth,2e-5,1e-4\nB0,0.002,0.001\nB00,0.5\n", [0.001, 0.002], 0.5),
    ],
)
def test_losses_as_people_write_them(text, b0, b00):
    losses = read(losses=text).losses
    assert (losses.b.tolist(), losses.b0.tolist(), losses.b00) == (B, b0, b00)


def test_demand_follows_its_hours():
    assert read(demand="hour,demand\n2,150\n1,100\n3,120\n").demand_mw == (100, 150, 120)


def test_swapped_coefficients_are_pointed_out():
    assert "swapped" in read("unit,p_min,p_max,a,b,c\n1,10,100,0.01,8,500\n").assumptions[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"units": "unit,p_min,p_max,a,b\n1,0,1,1,1"}, "column c is missing"),
        ({"units": "unit,p_min,p_max,a,b,c\n"}, "it has 0 rows of units"),
        ({"units": UNITS + "North,10,100,50,8,0.01"}, "row 4, column unit: unit North is a duplicate of row 2"),
        ({"units": "unit,p_min,p_max,a,b,c,p_prev,ramp_up\n1,50,99,1,1,0,0,20"}, "cannot ramp to any output"),
        ({"units": "unit,p_min,p_max,a,b,c,e,f\n1,0,100,1,1,0,5,9000"}, "valve points"),
        ({"units": "unit,p_min,p_max,a,b,c,p_prev\n1,0,5,1,1,0,3\n1,5,9,1,1,0,4"}, "an earlier row gives unit 1"),
        ({"zones": "unit,low,high\nNorth,0,500"}, "cover the whole range of unit North"),
        ({"losses": "0.01,0.002\n0.002,0.03\n"}, "divide B by 100"),
        ({"losses": "1e-4,0,0\n0,1e-4\n"}, "row 1: it has 3 numbers, and there are 2 units"),
        ({"losses": "1e-4,0\n"}, "it has 1 rows of numbers"),
        ({"losses": "1e-4,x\n0,1e-4\n"}, "row 1, column 2: 'x' is not a number"),
        ({"losses": "1e-4,0,0\n0,1e-4,0\n0,0,1e-4\n"}, "2 units"),
        ({"demand": "hour,demand\n1,100\n3,100"}, "hour 2 is missing"),
    ],
)
def test_a_fault_names_its_place_and_cause(tables, message):
    with pytest.raises(gridbee.InputError, match=message):
        read(**tables)


def test_all_faults_are_told_at_once():
    with pytest.raises(gridbee.InputError) as error:
        read(UNITS + "East,90,80,1,one,0\n", zones="unit,low,high\nWest,1,2", demand="demand\n-5")
    places = {(fault.file, fault.row, fault.column) for fault in error.value.faults}
    assert places == {
        ("units.csv", 4, "p_min"),
        ("units.csv", 4, "b"),
        ("zones.csv", 2, "unit"),
        ("demand.csv", 2, "demand"),
    }
