"""Each limit is violated just beyond its documented tolerance, and not just within it."""

from dataclasses import replace

import numpy as np
import pytest

import gridbee
from gridbee.network.circuit import Circuit
from gridbee.network.limits import network_violations, shared_flow
from gridbee.network.sharing import share
from tests.transmission_grids import awkward_grid

LIMITS = {
    # kind: (table, column, row, the value in a flow, the tolerance with the sign that tightens the limit)
    "low voltage": ("buses", "v_min", 4, lambda state: state.v_pu[4], 1e-6),
    "high voltage": ("buses", "v_max", 4, lambda state: state.v_pu[4], -1e-6),
    "from-end rating": ("branches", "rating_mva", 0, lambda state: abs(state.from_mva[0]), -1e-3),
    "to-end rating": ("branches", "rating_mva", 3, lambda state: abs(state.to_mva[3]), -1e-3),
    "low generator Q": ("generators", "q_min", 1, lambda state: state.generator_mva[1].imag, 1e-3),
    "high generator Q": ("generators", "q_max", 1, lambda state: state.generator_mva[1].imag, -1e-3),
    "low generator P": ("generators", "p_min", 1, lambda state: state.generator_mva[1].real, 1e-3),
    "high generator P": ("generators", "p_max", 0, lambda state: state.generator_mva[0].real, -1e-3),
    "low generator voltage": ("generators", "v_min", 1, lambda state: state.v_pu[1], 1e-6),
    "high generator voltage": ("generators", "v_max", 1, lambda state: state.v_pu[1], -1e-6),
    "low angle": ("branches", "angle_min_deg", 0, lambda state: -state.angle_deg[3], 1e-4),
    "high angle": ("branches", "angle_max_deg", 0, lambda state: -state.angle_deg[3], -1e-4),
}


@pytest.fixture(scope="module")
def state():
    return shared_flow(gridbee.load("ieee9"))


def violations_with(state, table, column, row, limit):
    elements = getattr(state.grid, table)
    limits = np.where(np.arange(len(elements)) == row, limit, getattr(elements, column))
    grid = getattr(state.grid, f"with_{table}")(**{column: limits})
    return network_violations(replace(state, grid=grid), Circuit.of(grid), dispatched=True)


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_violated_just_beyond_its_tolerance(state, name):
    table, column, row, value_in, tolerance = LIMITS[name]
    value = value_in(state)
    assert violations_with(state, table, column, row, value + 0.9 * tolerance) == []
    (violation,) = violations_with(state, table, column, row, value + 1.1 * tolerance)
    assert (violation.kind, violation.element) == (name.partition(" ")[2], row + 1)
    assert (violation.value, violation.limit) == pytest.approx((value, value + 1.1 * tolerance), abs=1e-9)


def test_a_current_limit_has_the_tolerance_of_a_rating(state):
    current_a, tolerance_a = state.current_a[0], 1e-3 * state.current_a[0] / state.flow_mva[0]
    assert violations_with(state, "branches", "max_a", 0, current_a - 0.9 * tolerance_a) == []
    (violation,) = violations_with(state, "branches", "max_a", 0, current_a - 1.1 * tolerance_a)
    assert (violation.kind, violation.value) == ("current", pytest.approx(current_a))


def test_the_worst_violation_comes_first(state):
    excess_pu = [
        item.limit - item.value for item in replace(state, grid=state.grid.with_buses(v_min=1.1)).voltage_violations()
    ]
    assert len(excess_pu) == 9
    assert excess_pu == sorted(excess_pu, reverse=True)


@pytest.mark.parametrize(
    ("total", "wanted", "expected"),
    [
        (20, None, [5, 15]),  # the same fraction of each range
        (20, [10, 10], [10, 10]),
        (20, [25, -5], [10, 10]),  # the first stops at its limit
        (35, [0, 0], [10, 25]),
        (50, None, [20, 30]),  # the first takes what neither can
    ],
)
def test_generators_at_one_node_share_its_output(total, wanted, expected):
    node, is_sharing, high = np.array([0, 0, 0, 1]), np.array([True, True, False, True]), np.array([10.0, 30, 1, 1])
    wanted = None if wanted is None else np.array([*wanted, 0.0, 0])
    assert share(node, is_sharing, np.array([0.0, total, 7, 8]), -high, high, wanted) == pytest.approx(
        [*expected, 7, 8]
    )


def test_generators_on_coupled_buses_violate_no_limit_that_they_can_meet_together():
    grid = awkward_grid()
    state = shared_flow(grid)
    small, large = state.generator_mva.imag[3:5]
    assert abs(small + large) > 10  # so that equal parts would be too much for the small one
    assert small / 5 == pytest.approx(large / 60)
