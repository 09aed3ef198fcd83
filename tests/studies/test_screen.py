from dataclasses import replace

import numpy as np
import pytest

import gridbee
from gridbee.network.circuit import Circuit
from gridbee.network.contingencies import without_branch
from gridbee.network.limits import network_violations, shared_flow
from gridbee.network.outage_results import Effect
from gridbee.studies import screen as study
from tests.transmission_grids import awkward_grid


@pytest.mark.parametrize(
    ("problem", "case", "scenario"), [("reactive", awkward_grid(), {}), ("facts", "ieee9", {"bus_load": {9: 3}})]
)
def test_every_outage_agrees_with_pandapower(problem, case, scenario):
    result = gridbee.solve(problem, case, scenario)
    screened, grid = gridbee.screen(result), result.after.grid
    assert (screened.verified, screened.checked) == (True, 8)
    assert {outage.branch for outage in screened.after} == set(grid.branches.ids_at(grid.branches.closed))
    for outage in screened.after:
        reduced = without_branch(grid, grid.branches.position(outage.branch))
        cut_off = tuple(grid.buses.ids_at(grid.supplied() & ~reduced.supplied()))
        assert (outage.effect == Effect.SPLIT, outage.cut_off_buses) == (bool(cut_off), cut_off)
        if not cut_off:
            state = shared_flow(reduced)
            assert (outage.effect == Effect.NO_FLOW) == (state is None)
            if state is not None:
                assert (outage.loss_mw, outage.v_min_pu) == pytest.approx((state.loss_mw, np.nanmin(state.v_pu)))
                assert outage.limits_broken == len(network_violations(state, Circuit.of(reduced)))


def test_the_worst_come_first():
    screened = gridbee.screen(gridbee.solve("reactive", "ieee57"))
    collapse, split, *rest = screened.after
    assert (collapse.effect, split.branch, split.load_lost_mw) == (Effect.NO_FLOW, 45, 3.8)
    severities = [outage.severity_mva for outage in rest]
    assert severities == sorted(severities, reverse=True)
    assert rest[-1].effect == Effect.SECURE


def test_a_disagreement_with_pandapower_is_reported(monkeypatch):
    result, true_flow = gridbee.solve("reactive", "ieee9"), study.power_flow
    monkeypatch.setattr(study, "power_flow", lambda grid: true_flow(grid.with_buses(p_mw=grid.buses.p_mw * 1.01)))
    screened = gridbee.screen(replace(result, before=None))
    assert (screened.verified, screened.before) == (False, None)
    assert "DISAGREES" in screened.summary
