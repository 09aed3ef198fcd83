import pytest

from gridbee.model.errors import InputError
from gridbee.problems.dispatch.pasted import read_demand_curve, read_pasted


@pytest.mark.parametrize(
    "text",
    [
        "300.5 400 149.5",
        "300.5,400,149.5",
        "[300.5, 400, 149.5]",
        '{"solution": {"p_mw": [300.5, 400, 149.5]}}',
        "300,5\r\n400\r\n149,5\r\n",
        "300,5; 400; 149,5",
        "Unit\tOutput (MW)\n1\t300.5\n2\t400\n3\t149.5\nTotal\t850\nCost ($/h)\t8234.1",
        "1 300.5 3 149.5\n2 400",
        "P1 = 300.5 MW   P3 = 149.5MW\nP2 = 400 MW",
        "G3 G2 G1\n149.5 400 300.5",
        "1 & 2 & 3 \\\\\n300.5 & 400 & 149.5 \\\\",
    ],
)
def test_one_hour_in_the_forms_of_papers_and_spreadsheets(text):
    assert read_pasted(text, [1, 2, 3], 1) == {"p_mw": [300.5, 400, 149.5]}


def test_units_by_name_and_grouped_thousands():
    assert read_pasted("Plant 2\t1,200.5\nPlant 1\t80", ["Plant 1", "Plant 2"], 1) == {"p_mw": [80, 1200.5]}


@pytest.mark.parametrize(
    "text",
    ["10 20 30\n11 21 31", "Hour P1 P2 P3\n1 10 20 30\n2 11 21 31", "10 11\n20 21\n30 31", "3 30 31\n1 10 11\n2 20 21"],
)
def test_several_hours(text):
    assert read_pasted(text, [1, 2, 3], 2) == {"p_mw": [[10, 20, 30], [11, 21, 31]]}


@pytest.mark.parametrize(
    ("text", "message"),
    [("300 400", "holds 2 numbers. This needs 3"), ("1 2 2 3 9 4", "holds 6"), ("1,200 300 400", "commas could be")],
)
def test_what_cannot_be_read_in_one_way_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_pasted(text, [1, 2, 3], 1)


@pytest.mark.parametrize(
    "text",
    [
        "410 435.5 475",
        "410, 435.5, 475",
        "410,435.5,475",
        "MW\n410\n435,5\n475\n",
        "1\t410\n2\t435.5\n3\t475",
        "hour,demand\n0,410\n1,435.5\n2,475",
    ],
)
def test_a_demand_curve(text):
    assert read_demand_curve(text) == (410, 435.5, 475)


def test_a_demand_curve_with_a_slip():
    with pytest.raises(InputError, match="'43o' is not a number"):
        read_demand_curve("410 43o")
