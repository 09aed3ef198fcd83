import numpy as np
import pytest

from gridbee.optimizers.improved_bees import ImprovedBeesSettings, patch_factor
from gridbee.optimizers.interface import Kind, SearchProblem, Space
from gridbee.optimizers.registry import ParameterError
from gridbee.optimizers.runner import optimize


def batches_of(method, space, parameters, budget, start=None):
    """Every candidate scored on ground where only the start is good."""
    seen = []

    def evaluate(rows):
        seen.append(rows.copy())
        return (rows != start).any(axis=1).astype(float), np.zeros(len(rows))

    optimize(method, SearchProblem(space, evaluate, start=start), budget=budget, seed=0, parameters=parameters)
    return np.concatenate(seen)


def line(kind, upper, size=1):
    return Space(np.zeros(size), np.full(size, float(upper)), np.full(size, kind))


@pytest.mark.parametrize(
    ("method", "parameters", "message"),
    [
        ("ants", {}, "no optimizer 'ants'"),
        ("bees", {"size": 3}, "no parameter 'size'. It has n, m, e"),
        ("bees", {"n": "many"}, "n must be a whole number"),
        ("bees", {"n": 20.5}, "n must be a whole number"),
        ("bees", {"ngh": "nan"}, "ngh must be a number"),
        ("bees", {"n": 10**9}, "from 1 to 10,000"),
        ("bees", {"e": 5, "m": 4}, r"e \(5\) cannot be more than m \(4\)"),
        ("bees", {"n": 9000, "m": 9000, "nsp": 9000}, "bees at once"),
        ("improved-bees", {"sc": 50}, "less than nothing"),
        ("ga", {"population": 2}, "elite"),
        ("sa", {"t_end": 5}, "t_end"),
    ],
)
def test_nonsense_is_named(method, parameters, message):
    with pytest.raises(ParameterError, match=message):
        batches_of(method, line(Kind.CONTINUOUS, 1), parameters, 10)


def test_bees_fly_as_the_paper_says():
    parameters = {"n": "5", "m": "1", "e": "1", "nep": "40", "nsp": "2", "ngh": "0.01"}
    flown = batches_of("bees", line(Kind.CONTINUOUS, 1000), parameters, 5 + 44, start=np.array([[500.0]]))[:, 0]
    recruits, scouts = flown[5:45], flown[45:]
    assert 8 < np.abs(recruits - 500).max() <= 10
    assert np.abs(scouts - 500).min() > 10


@pytest.mark.parametrize(("ngh", "reached"), [(1e-6, {99, 0, 1}), (3, {97, 98, 99, 0, 1, 2, 3})])
def test_a_patch_of_choices_is_never_empty_and_has_no_ends(ngh, reached):
    parameters = {"n": 1, "m": 1, "e": 1, "nep": 300, "ngh": ngh}
    assert set(batches_of("bees", line(Kind.CHOICE, 99), parameters, 301, np.zeros((1, 1)))[:, 0]) == reached


def test_the_improved_patch_holds_then_shrinks_then_grows():
    settings = ImprovedBeesSettings(rep_nshr=2, rep_nenh=4, rep_naban=6, sc=10)
    assert patch_factor(np.arange(7), settings) == pytest.approx([1, 1, 1, 0.9, 0.8, 1.1, 1.2])


def test_the_improved_bees_abandon_a_spent_site():
    parameters = {"n": 1, "m": 1, "e": 1, "nep": 5, "ngh": 1e-4, "rep_nenh": 1, "rep_naban": 2}
    flown = batches_of("improved-bees", line(Kind.CONTINUOUS, 1000), parameters, 22, np.array([[500.0]]))[:, 0]
    assert np.abs(flown[:16] - 500).max() < 1 < np.abs(flown[16:] - 500).min()


def test_the_selective_swarm_picks_among_its_steps():
    flown = batches_of("selective-pso", line(Kind.CONTINUOUS, 8, 3), {"steps": 5, "particles": 20}, 400)
    assert set(flown[20:].ravel()) == {0, 2, 4, 6, 8}
