import pytest

import gridbee
from gridbee.problems.reactive.pasted import read_settings


def test_lines_as_a_paper_prints_them():
    pasted = "Control variables\tIBA\nV1\t1.2\n vg2 = 1,084\nQc18\t0.0843\nT4-18\t1.016\nT20–21 1.072\nT80: 0.985\n"
    assert read_settings(pasted, gridbee.load("ieee57"), shunts_in_pu=True) == {
        "generator_v_pu": {"1": 1.2, "2": 1.084},
        "tap_ratio": {"19": 1.016, "20": 1.016, "31": 1.072, "80": 0.985},
        "shunt_mvar": {"18": 8.43},
    }


def test_a_whole_result_gives_its_solution():
    assert read_settings('{"solution": {"shunt_mvar": {"9": 5}}}', gridbee.load("ieee14")) == {"shunt_mvar": {"9": 5}}


def test_every_faulty_line_is_named():
    with pytest.raises(gridbee.InputError) as refusal:
        read_settings("V1 1.06\nV99 1\nT1-2 1\nP3 40\nV2 1.o5", gridbee.load("ieee14"))
    causes = {fault.row: fault.cause for fault in refusal.value.faults}
    assert list(causes) == [2, 3, 4, 5]
    assert (causes[2], causes[3]) == ("The case has no bus 99.", "No transformer joins buses 1 and 2.")
