import pytest

import gridbee
from gridbee.model.result import Status
from gridbee.problems.base import Answer
from gridbee.problems.dispatch.problem import Dispatch

GAING = [447.4970, 173.3221, 263.4745, 139.0594, 165.4761, 87.1280]
BALANCED = [300, 400, 150]  # for ed3


def check(case, p_mw, **scenario):
    return gridbee.check("dispatch", case, {"p_mw": p_mw}, scenario)


def test_a_published_dispatch_recomputes_to_its_printed_loss_and_is_slightly_short():
    result = check("ed6", GAING)
    assert result.objective == pytest.approx(15449.882, abs=1e-3)
    assert result.details["loss_mw"] == pytest.approx(12.9584, abs=1e-4)
    [violation] = result.violations
    assert (result.status, violation.kind) == ("infeasible", "balance")
    assert violation.value == pytest.approx(-0.0013, abs=1e-4)


def test_every_violated_limit_is_named():
    result = check("ed6", [510, 145, 270, 40, 200, 87], reserve_mw=400)
    assert {(v.kind, v.element, v.limit) for v in result.violations} == {
        ("balance", None, 0),
        ("reserve", None, 400),
        ("p_max", 1, 500),
        ("zone", 2, 140),
        ("ramp_up", 3, 265),
        ("p_min", 4, 50),
        ("ramp_down", 4, 60),
    }
    assert "Unit 2 at 145 MW is 5 MW inside its prohibited zone from 140 to 160 MW." in [
        v.message for v in result.violations
    ]


def test_the_balance_holds_to_a_millionth():
    assert check("ed3", [300, 400, 150 + 9e-7]).feasible
    assert not check("ed3", [300, 400, 150 + 2e-6]).feasible


@pytest.mark.parametrize(
    ("kind", "unit", "limit_mw", "direction"),
    [("p_max", 0, 500, 1), ("p_min", 5, 50, -1), ("zone", 1, 140, 1), ("ramp_up", 2, 265, 1), ("ramp_down", 3, 60, -1)],
)
def test_each_limit_of_a_unit_holds_to_a_millionth(kind, unit, limit_mw, direction):
    for excess_mw, is_violated in ((9e-7, False), (2e-6, True)):
        p_mw = [*GAING[:unit], limit_mw + direction * excess_mw, *GAING[unit + 1 :]]
        assert (kind in [violation.kind for violation in check("ed6", p_mw).violations]) == is_violated


def test_the_reserve_holds_to_a_millionth():
    assert [check("ed3", BALANCED, reserve_mw=350 + short_mw).feasible for short_mw in (9e-7, 2e-6)] == [True, False]


def test_ramps_link_the_hours_of_a_schedule():
    result = check("ded5", [[20, 50, 50, 50, 50], [51, 50, 50, 50, 50]], demand_mw=[200, 200])
    [ramp] = [violation for violation in result.violations if violation.kind != "balance"]
    assert ramp.message.startswith("Hour 2: Unit 1 at 51 MW is 1 MW above")


@pytest.mark.parametrize(
    ("p_mw", "message"),
    [
        (None, "A dispatch is"),
        ([], "has 0 values"),
        ([300, 400], "has 2 values, and ed3 has 3 units"),
        ([300, "x", 150], "unit 2 'x'"),
        ([300, float("nan"), 150], "unit 2 'nan'"),
        ([300, 10**400, 150], "not a number of MW"),
        ([[300, 400, 150]] * 2, "demand is for 1"),
    ],
)
def test_a_malformed_dispatch_is_bad_input(p_mw, message):
    with pytest.raises(gridbee.InputError, match=message):
        check("ed3", p_mw)


@pytest.fixture
def claim(monkeypatch):
    """The result on ed3 of a search that returns the given answer."""

    def result_of(p_mw, objective, bound=None, status=Status.BEST_FOUND):
        monkeypatch.setattr(Dispatch, "auto", lambda self, effort: Answer({"p_mw": p_mw}, objective, status, bound))
        return gridbee.solve("dispatch", "ed3")

    return result_of


def test_a_search_with_a_wrong_objective_is_corrected_and_proves_nothing(claim):
    cost = check("ed3", BALANCED).objective
    assert claim(BALANCED, cost, cost).status == "proven optimal"
    result = claim(BALANCED, cost - 1, cost)
    assert (result.status, result.verified, result.objective) == ("best found", False, cost)
    assert any("disagree" in note for note in result.notes)


def test_a_search_cannot_pass_off_an_infeasible_dispatch(claim):
    cost = check("ed3", [300, 400, 149]).objective
    result = claim([300, 400, 149], cost, cost)
    assert (result.status, result.feasible, result.verified) == ("no feasible point found", False, False)
    assert [violation.kind for violation in result.violations] == ["balance"]


def test_a_bound_above_a_feasible_dispatch_is_dropped(claim):
    cost = check("ed3", BALANCED).objective
    result = claim(BALANCED, cost, cost + 1)
    assert (result.status, result.lower_bound, result.gap) == ("best found", None, None)


def test_a_claim_of_infeasibility_is_refuted_by_its_own_feasible_dispatch(claim):
    result = claim(BALANCED, None, status=Status.PROVEN_INFEASIBLE)
    assert (result.status, result.feasible, result.verified) == ("best found", True, False)
