"""On a radial network the cone relaxation is tight, so a bound that leaves out a control's range lies too high."""

import pandapower as pp
import pytest

import gridbee
from tests.utility_nets import changer, one_line, read, substation


def with_inverter():
    net = one_line()
    pp.create_sgen(net, 1, 1, min_q_mvar=-1, max_q_mvar=1, controllable=True)
    return read(net)


@pytest.mark.parametrize(
    ("grid", "scenario"),
    [
        (lambda: read(substation(**changer(2))), {"tap_step": 0, "v_min": 0.9}),
        (lambda: gridbee.load("feeder33"), {"shunt_ranges": {30: (0, 2)}}),
        (with_inverter, {}),
    ],
    ids=["tap", "shunt", "inverter"],
)
def test_the_loss_bound_covers_the_range_of_each_control(grid, scenario):
    result = gridbee.solve("reactive", grid(), scenario, method="exact")
    assert result.objective < 0.995 * result.initial_objective
    assert 0.999 * result.objective < result.lower_bound <= result.objective


def test_the_cost_bound_covers_the_devices():
    cheap_svc = {"types": ["svc"], "svc_buses": [30], "svc_price": (0, 0, 1)}
    result = gridbee.solve("facts", "feeder33", cheap_svc, method="exact")
    assert result.lower_bound < result.objective < 0.995 * result.initial_objective
