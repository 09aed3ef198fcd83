import numpy as np
import pytest

import gridbee
from gridbee.figures.layout import layout_of
from gridbee.problems.reconfiguration.figures import feeder_diagram


@pytest.mark.parametrize("size", [16, 33, 69, 70, 84, 118, 136, 415])
def test_in_a_feeders_tree_no_buses_coincide_and_no_closed_branch_passes_a_bus(size):
    grid = gridbee.load(f"feeder{size}")
    layout = layout_of(grid)
    taken = set(map(tuple, layout.points))
    assert len(taken) == size
    for row in np.flatnonzero(grid.branches.closed):
        (x, top), (_, bottom) = layout.routes[row][:2]
        assert not any((x, y) in taken for y in np.arange(bottom, top))


def traces(opened):
    grid = gridbee.load("feeder33")
    figure = feeder_diagram(grid, gridbee.check("reconfiguration", grid, {"open_branches": opened}), layout_of(grid))
    return {trace.name: trace for trace in reversed(figure.data)}


def test_changes_stand_out_and_buses_stay_where_they_are():
    before, after = traces([33, 34, 35, 36, 37]), traces([7, 9, 14, 32, 37])
    assert np.array_equal([before["Buses"].x, before["Buses"].y], [after["Buses"].x, after["Buses"].y])
    assert after.keys() - before.keys() == {"Now open", "Now closed"}
    assert "solid" not in (after["Open"].line.dash, after["Now open"].line.dash)
    assert min(after["Buses"].marker.color) == pytest.approx(0.93782, abs=1e-5)


def test_a_loop_and_an_island_are_drawn():
    drawn = traces([16, 33, 35, 36, 37])
    assert len(drawn["No supply"].x) == 2
    assert np.isnan(drawn["Loop"].x).sum() == 7
