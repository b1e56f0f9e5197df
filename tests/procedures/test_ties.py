"""Constant output and exact ties: every procedure ends, and none favours a position."""

import numpy as np
import pytest
from scipy import stats

import harness
from tests.procedures.engines import MODELS, cell_of, on_given, outcomes, usual_keys

COUNT, K = 360, 6
RNG = np.random.default_rng(0)
TIED = {
    "zeros": np.zeros((COUNT, K, 1)),
    "one constant": np.full((COUNT, K, 1), 0.1),
    "rare events": (RNG.random((COUNT, K, 256)) < 0.02).astype(float),
    "copies of one path": RNG.normal(0, 0.5, (COUNT, 1, 256)).repeat(K, axis=1),
}
CASES = [
    *((name, {}) for name in MODELS),
    *((name, {"step": 9}) for name in ("OCBA", "LL")),
    *((name, {"variance": "sum"}) for name in ("KN", "KT")),
    ("OCBA", {"stop": "pgs"}),
    ("KG", {"stop": "eoc", "eoc_bound": 0.01}),
]


def keys_of(name, keys):
    """Only those that a grid would refuse on ties get a cap."""
    caps = {"max_per_system": 100, "truncation": 100} if name in ("BIZ", "BKS", "BKS2", "PASS") else {}
    return usual_keys(name, **caps) | keys


def assert_fair(outcome, keys):
    assert outcome.selected.any(axis=1).all()
    assert (outcome.counts.sum(axis=1) <= keys.get("budget", np.inf)).all()
    for own in (outcome.selected, outcome.counts):
        excess = own - own.mean(axis=1, keepdims=True)
        limit = stats.norm.isf(1e-6) * excess.std() / np.sqrt(len(own))  # some 2,000 means are tested in all
        assert np.abs(excess.mean(axis=0)).max() <= limit


@pytest.mark.slow
@pytest.mark.parametrize("data", TIED)
@pytest.mark.parametrize(("name", "keys"), CASES, ids=str)
def test_no_position_is_favoured(name, keys, data):
    keys = keys_of(name, keys)
    assert_fair(on_given(name, TIED[data], **keys), keys)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [{"process": "bernoulli"}, {"process": "normal", "crn": True}], ids=str)
@pytest.mark.parametrize("name", ["OCBA", "TTTS", "SH", "FBKT", "KT", "UVP", "NSGS"])
def test_nor_is_one_where_the_paths_are_made_on_demand(name, problem):
    cell = cell_of(procedure=name, means=[0.5] * 5, **problem, **usual_keys(name))
    assert_fair(outcomes(cell.problem, [cell.procedure], COUNT)[0], usual_keys(name))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keys"), CASES, ids=str)
def test_the_largest_of_some_constants_is_selected(name, keys):
    levels, keys = np.array([0.1, 0.3, -2.0, 0.7, 5.1, 0.3]), keys_of(name, keys)
    assert on_given(name, np.tile(levels[:, None], (20, 1, 1)), **keys).selected[:, 4].all()
    assert harness.select(dict(enumerate(np.tile(levels[:, None], 500))), name, **keys).best == 4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keys"), CASES, ids=str)
def test_select_ends_on_one_constant_and_says_that_nothing_varies(name, keys):
    result = harness.select([lambda: 0.1] * K, name, **keys_of(name, keys))
    assert result.selected
    assert any("no system varies" in note for note in result.notes)


@pytest.mark.slow
def test_the_seed_of_select_breaks_a_tie():
    for name in ("OCBA", "SR", "KT", "NM"):
        data = dict.fromkeys("abc", [1.0] * 300)
        assert {harness.select(data, name, seed=seed, **usual_keys(name)).best for seed in range(16)} == set("abc")


@pytest.mark.slow
def test_pgs_is_reached_with_no_budget_and_no_delta_where_constants_tie():
    assert harness.select([lambda: 0.1, lambda: 0.1], "EA", stop="pgs").selected
    outcome = on_given("OCBA", np.full((20, 2, 1), 0.5), n0=10, stop="pgs")
    assert not outcome.capped.any()
    assert set(outcome.selected.argmax(axis=1)) == {0, 1}


@pytest.mark.parametrize("name", ["STB", "NSGS"])
def test_screening_keeps_equal_means_whatever_the_order_of_their_observations(name):
    for ones in range(1, 12):
        x = np.array([1.0] * ones + [0.0] * (12 - ones))
        selected = on_given(name, np.tile([x, x[::-1]], (40, 1, 1)), n0=12, delta=3.0).selected
        assert selected.all() if name == "STB" else selected.any(axis=0).all()


def test_a_capped_knockout_does_not_judge_a_system_unseen_after_its_bye():
    levels = [-3.0, -2.0, -9.0]
    result = harness.select([[own] * 9 for own in levels], "KT", delta=0.1, n0=5, max_per_system=5, pairing="fixed")
    assert (result.selected, result.counts, result.capped) == ([1], {0: 5, 1: 5, 2: 5}, True)
