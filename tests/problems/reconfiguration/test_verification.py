"""A search that makes a false claim is caught by the verification."""

import pytest

import gridbee
from gridbee.model.result import Status
from gridbee.problems.base import Answer
from gridbee.problems.reconfiguration.problem import Reconfiguration

OPTIMUM, OPTIMUM_KW = [7, 9, 14, 32, 37], 139.5513
INITIAL, INITIAL_KW = [33, 34, 35, 36, 37], 202.6771


@pytest.fixture
def claim(monkeypatch):
    """The result on feeder33 of a search that returns the given answer."""

    def result_of(opened, objective, bound=None, status=Status.BEST_FOUND, **scenario):
        answer = Answer({"open_branches": opened}, objective, status, bound)
        monkeypatch.setattr(Reconfiguration, "auto", lambda self, effort: answer)
        return gridbee.solve("reconfiguration", "feeder33", scenario)

    return result_of


def test_a_true_claim_is_confirmed(claim):
    result = claim(OPTIMUM, OPTIMUM_KW, OPTIMUM_KW)
    assert (result.status, result.verified) == ("proven optimal", True)


def test_a_wrong_objective_is_replaced_and_proves_nothing(claim):
    result = claim(OPTIMUM, 139.5, OPTIMUM_KW)
    assert (result.status, result.verified) == ("best found", False)
    assert result.objective == pytest.approx(OPTIMUM_KW, abs=1e-3)
    assert any("disagree" in note for note in result.notes)


def test_an_infeasible_point_is_not_called_feasible(claim):
    result = claim(OPTIMUM, OPTIMUM_KW, OPTIMUM_KW, v_min=0.94)
    assert (result.status, result.feasible, result.verified) == ("no feasible point found", False, False)
    assert {violation.kind for violation in result.violations} == {"voltage"}


def test_an_infeasible_point_gives_way_to_a_feasible_present_state(claim):
    result = claim([], 123.29, 123.29)
    assert (result.solution["open_branches"], result.status, result.lower_bound) == (INITIAL, "best found", None)
    assert "A loop runs through" in result.notes[0]


def test_a_bound_above_a_feasible_point_is_dropped(claim):
    result = claim(INITIAL, INITIAL_KW, 210)
    assert (result.status, result.lower_bound, result.gap) == ("best found", None, None)


def test_a_claim_of_infeasibility_is_refuted_by_its_own_feasible_point(claim):
    result = claim(OPTIMUM, None, status=Status.PROVEN_INFEASIBLE)
    assert (result.status, result.feasible, result.verified) == ("best found", True, False)
