import json
from dataclasses import fields

import numpy as np
import pytest

import gridbee
from gridbee.files.load import read_case
from gridbee.files.stored_case import restore_case, store_case
from gridbee.files.tables.spreadsheet import workbook_bytes, zip_of_csv
from gridbee.files.tables.write import case_tables
from gridbee.model.elements import Cost
from tests.files.equipped import FEEDER, NETWORK, assert_same, read_tables

TAP_COLUMNS = "tap_ratio,tap_min,tap_max,tap_step,tap_position,tap_min_position,tap_max_position"


def with_tap_changer(cells):
    branches = f"branch,from_bus,to_bus,r_pu,x_pu,{TAP_COLUMNS}\nT1,1,2,0.01,0.1,{cells}\n2,2,3,0.1,0.1\n3,3,4,0.1,0.1"
    return read_tables(NETWORK, branches=branches).branches


def faults(tables, **changed):
    with pytest.raises(gridbee.InputError) as refused:
        read_tables(tables, **changed)
    return str(refused.value)


def test_banks_and_resources_add_to_their_buses():
    grid = read_tables(FEEDER)
    assert grid.buses.shunt_mvar == pytest.approx([0, 0.6, -0.1])
    assert grid.buses.p_mw == pytest.approx([0, 1.2, 0.3 + 0.2])
    assert grid.buses.q_mvar == pytest.approx([0, 0.5, 0.1 + 0.05])
    assert grid.buses.injected_mw == pytest.approx([0, 0.4, -0.1])


def test_a_flexible_load_is_given_as_consumption():
    units = read_tables(FEEDER).resources
    assert (units.p_mw[2], units.p_min[2], units.p_max[2], units.is_load[2]) == (-0.2, -0.25, -0.05, True)
    assert units.costs[2].at(-0.2) == pytest.approx(-80 * 0.2)


def test_a_resource_without_limits_keeps_its_active_power():
    units = read_tables(FEEDER).resources
    assert (units.p_min[0], units.p_max[0], units.q_min[0], units.q_max[0]) == (0.4, 0.4, -0.15, 0.15)
    assert units.holds_q.all()


def test_a_feeders_source_is_fixed_unless_it_is_marked_and_a_slack_is_free():
    marked = FEEDER["buses"].replace("source", "source,controllable").replace("0,0,1", "0,0,1,yes")
    assert read_tables(FEEDER).generators.controllable.tolist() == [False]
    assert read_tables(FEEDER, buses=marked).generators.controllable.tolist() == [True]
    assert gridbee.load("ieee9").generators.controllable.all()


def test_a_generator_has_its_curve_and_its_cost_of_q():
    units = read_tables(NETWORK).generators
    assert units.capability[1] == ((0, -20, 30), (40, -10, 12.5))
    assert units.q_costs == (Cost(polynomial=(0, 0, 0.1)), Cost(points=((-20, 10), (0, 0), (30, 45))), None)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("0.975,0.9,1.1,0.0125,-2,,", (0.975, 0.0125, -2, -8, 8)),
        ("0.975,0.9,1.1,,,1,17", (0.975, 0.0125, 7, 1, 17)),
        ("0.975,0.9,1.1,,,8,-8", (0.975, 0.0125, 2, 8, -8)),
        (",0.9,1.1,,3,-8,8", (1.0375, 0.0125, 3, -8, 8)),
        ("0.975,0.9,1.1,0.0125,11,17,", (0.975, 0.0125, 11, 17, 1)),
        ("0.9938,0.9,1.1,,,-16,16", (0.9938, 0.00625, -1, -16, 16)),
        ("0.975,0.9,1.1,0.0125,,,", (0.975, 0.0125, np.nan, np.nan, np.nan)),
    ],
)
def test_a_tap_changer_is_completed_from_what_is_given(cells, expected):
    branches = with_tap_changer(cells)
    names = ("tap_ratio", "tap_step", "tap_position", "tap_min_position", "tap_max_position")
    assert [getattr(branches, name)[0] for name in names] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("0.975,0.9,1.1,,3,-8,8", "tap_position: tap_ratio 0.975 is position -2, not 3"),
        ("1,0.9,1.1,0.01,,-8,8", "tap_step: the range from 0.9 to 1.1 in 16 steps gives 0.0125, not 0.01"),
        ("1,0.9,1.1,0.03,0,,", "tap_step: the range from 0.9 to 1.1 is not a whole number of steps"),
        ("0.98,0.9,1.1,0.0125,0,,", "tap_ratio: 0.98 is not a whole number of steps"),
        ("1,0.9,1.1,,0,,", "tap_step: positions need either"),
        ("1,,,0.01,0,-8,8", "tap_min: a tap changer with positions needs its range"),
        ("1,0.9,1.1,,,2,2", "tap_max_position: the end positions must differ"),
        ("1,0.9,1.1,,,-7.5,8", "tap_min_position: an end position is a whole number"),
        (",0.9,1.1,,,-8,8", "tap_position: a tap changer needs its present position"),
    ],
)
def test_a_tap_changer_that_contradicts_itself_is_refused(cells, words):
    with pytest.raises(gridbee.InputError, match=f"^branches.csv, row 2, column {words}"):
        with_tap_changer(cells)


@pytest.mark.parametrize(
    ("tables", "title", "old", "new", "words"),
    [
        (FEEDER, "banks", "300,2,4", "300,5,4", "banks.csv, row 2, column step: step 5 is above max_step 4"),
        (FEEDER, "banks", "C1,2", "C1,9", "banks.csv, row 2, column bus: unknown bus 9"),
        (FEEDER, "banks", "L1,3", "Total,3", "row 3, column bank: this looks like a row of totals"),
        (FEEDER, "banks", "max_step", "step_mw", "Use either kW or MW for the whole table"),
        (FEEDER, "resources", "-150,150", "150,-150", "row 2, column q_min_kvar: q_min 150 is above q_max -150"),
        (FEEDER, "resources", "storage", "dam", "row 3, column type: 'dam' is not one of inverter, storage, load"),
        (NETWORK, "generators", "40:-10:12.5", "40:-10", "row 3, column capability_curve: it takes points"),
        (NETWORK, "generators", "40:-10:12.5", "40:10:5", "at a P of 40, the least Q is above the most"),
        (NETWORK, "generators", "G2,3,20,1.01", "G2,3,20,", "row 3, column v_pu: it is empty"),
        (NETWORK, "buses", "slack,110", "slack,", "column max_from_a: a limit in amperes needs the kv"),
    ],
)
def test_a_fault_in_the_equipment_names_its_place(tables, title, old, new, words):
    assert words in faults(tables, **{title: tables[title].replace(old, new)})


def test_a_resource_never_shares_its_id_with_a_source():
    grid = read_tables(FEEDER, resources="resource,bus,type,p_kw\n1,2,solar,10\n2,3,wind,20")
    assert grid.with_resources_as_generators(np.ones(2, bool)).generators.ids == (1, "resource 1", "resource 2")


def test_the_columns_decide_where_a_name_could_mean_two_tables():
    names = {"buses": "buses west bank", "branches": "branches", "banks": "bus banks", "resources": "storage units"}
    assert_same(read_tables(FEEDER), read_tables({names[title]: text for title, text in FEEDER.items()}))


def test_another_table_with_such_a_name_is_left_out_and_named():
    grid = read_tables(FEEDER, resources="title,link\nSurvey,see the archive")
    assert grid.assumptions == ("resources.csv was not used. A table of resources needs the column resource.",)


def test_the_sample_network_uses_every_column_of_the_model():
    grid = read_tables(NETWORK)
    for table in (grid.buses, grid.branches, grid.generators, grid.banks):
        blank = type(table)(table.ids)
        unused = [
            column.name
            for column in fields(table)[1:]
            if str(getattr(table, column.name)) == str(getattr(blank, column.name))
        ]
        assert unused == []


@pytest.mark.parametrize("tables", [FEEDER, NETWORK], ids=["feeder", "network"])
def test_all_equipment_survives_writing_and_reading(tables):
    grid = read_tables(tables)
    assert ("r_ohm" in case_tables(grid)["branches"]) == (tables is FEEDER)
    assert_same(grid, read_case({"case.xlsx": workbook_bytes(case_tables(grid))}))
    assert_same(grid, read_case({"case.zip": zip_of_csv(case_tables(grid))}))
    assert_same(grid, restore_case("run", json.loads(json.dumps(store_case(grid)))), tolerance=0)
