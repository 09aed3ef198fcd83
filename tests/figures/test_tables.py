import pandas as pd
import pytest

from gridbee.figures.tables import heading, text_rows


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("loss_kw", "Loss, kW"),
        ("price_before_per_mwh", "Price before, $/MWh"),
        ("flow_mva", "Flow, MVA"),
        ("from_bus", "From bus"),
        ("p (Holm)", "p (Holm)"),
    ],
)
def test_a_heading_spells_out_the_unit(column, words):
    assert heading(column) == words


def test_a_missing_value_is_an_empty_cell_and_an_integer_stays_one():
    table = pd.DataFrame({"bus": [7, 8], "v_pu": [0.987654, None], "name": [None, "East"]})
    assert text_rows(table, digits=3) == [["7", "0.988", ""], ["8", "", "East"]]
