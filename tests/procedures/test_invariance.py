"""The origin and the unit of the data change no decision. Every procedure and estimator in a registry is tried."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import harness
from harness import estimators
from harness.estimators.batched import BUILT_IN as ESTIMATORS
from tests.procedures.engines import MODELS, on_given, usual_keys

WITH_UNITS = ("delta", "delta_b", "known_sigma", "eoc_bound", "sigmas")
MOVES = [(1e9, 1.0), (-1e9, 1.0), (0.0, 1e-9), (0.0, 1e9)]
KNOWN = {"variance": "known", "sigmas": 1.0}
CASES = [
    *((name, {}) for name, model in MODELS.items() if "estimator" not in model.model_fields),
    *(
        (name, {"estimator": estimator.name})
        for name, model in MODELS.items()
        for estimator in ESTIMATORS
        if "estimator" in model.model_fields
    ),
    *((name, {"variance": "sum"}) for name in ("KN", "KT")),
    *((name, KNOWN) for name in ("KN", "KT", "BIZ", "LL")),
    *((name, {"step": 9}) for name in ("OCBA", "LL")),
    ("OCBA", {"stop": "pgs", "p_star": 0.995}),
    ("KG", {"stop": "eoc", "eoc_bound": 0.003}),
    ("KT", {"max_per_system": 32}),
]


def on_a_lattice(seed, *shape):
    """Multiples of 2⁻²⁰, to which 1e9 can be added exactly."""
    rng = np.random.default_rng(seed)
    x = rng.normal(rng.uniform(-0.5, 0.5, (*shape[:-1], 1)), rng.uniform(0.5, 1.5, (*shape[:-1], 1)), shape)
    return np.round(x * 2**20) / 2**20


def assert_invariant(name, keys, x, decide):
    keys = usual_keys(name) | keys
    expected = decide(x, keys)
    for shift, scale in MOVES:
        if scale == 1 or not MODELS[name].formula_has_units:
            scaled = {key: value * scale if key in WITH_UNITS else value for key, value in keys.items()}
            assert decide(x * scale + shift, scaled) == expected, f"shifted by {shift:g} and scaled by {scale:g}"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keys"), CASES, ids=str)
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_in_a_simulation(name, keys, seed):
    def decide(x, keys):
        outcome = on_given(name, x, **keys)
        return outcome.selected.tolist(), outcome.counts.tolist()

    assert_invariant(name, keys, on_a_lattice(seed, 4, 6, 1000), decide)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keys"), CASES, ids=str)
def test_in_select(name, keys):
    def decide(x, keys):
        result = harness.select(dict(enumerate(x)), name, **keys)
        assert result.selected
        return result.selected, result.counts, result.eliminations

    assert_invariant(name, keys, on_a_lattice(1, 6, 5000), decide)


def test_only_fhn_and_pass_are_exempt_from_scaling_and_they_need_to_be():
    assert {name for name, model in MODELS.items() if model.formula_has_units} == {"FHN", "PASS"}
    x = on_a_lattice(2, 6, 6, 1000)
    for name, keys in (("FHN", {"tolerance": False}), ("PASS", {})):
        plain, small = (on_given(name, own, n0=10, max_per_system=900, **keys) for own in (x, x * 1e-9))
        assert plain.counts.sum() < small.counts.sum()


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), k=st.integers(3, 8), n=st.integers(4, 30))
def test_in_a_two_way_table(seed, k, n):
    x = on_a_lattice(seed, k, n)
    expected = harness.select_two_way(dict(enumerate(x)))
    for shift, scale in MOVES:
        found = harness.select_two_way(dict(enumerate(x * scale + shift)))
        assert (found.selected, found.rank_sum_selected) == (expected.selected, expected.rank_sum_selected)
        assert found.s2 / scale**2 == pytest.approx(expected.s2, rel=1e-5)
        for check in ("additivity", "normality", "equal_variance"):
            assert getattr(found, check).p_value == pytest.approx(getattr(expected, check).p_value, abs=1e-3)


@pytest.mark.parametrize("name", estimators.__all__)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), n=st.integers(40, 3000))
def test_an_estimate_keeps_its_digits(name, seed, n):
    def estimate(x):
        return estimators.spectral(x) if name == "spectral" else getattr(estimators, name)(x, 10)

    x = on_a_lattice(seed, n)
    for shift, scale in MOVES:
        variance, df = estimate(x * scale + shift)
        assert (variance / scale**2, df) == pytest.approx(estimate(x), rel=1e-6)


WEIGHTED = [("DD", {}), ("KL", {"subset_size": 1}), ("RE", {"subset_size": 1})]


@pytest.mark.parametrize(("name", "keys"), WEIGHTED, ids=str)
def test_a_huge_weight_does_not_multiply_rounding_error(name, keys):
    result = harness.select({"a": [0.1 + 0.2] + [0.3] * 29, "b": [0.0] * 30}, name, delta=0.1, **keys)
    assert result.selected == ["a"]
    assert result.means["a"] == pytest.approx(0.308, abs=5e-4)


@pytest.mark.parametrize(("name", "keys"), WEIGHTED, ids=str)
def test_weighted_means_keep_p_star_on_nearly_constant_output(name, keys):
    grid = {"process": "normal", "k": 2, "delta": 0.7, "sigma": [1e-16, 1e-15, 1e-13], "macroreplications": 4000}
    summary = harness.run(grid | keys | {"procedure": name}, jobs=1)
    assert (summary.pcs > 0.95 - 4 * (0.95 * 0.05 / 4000) ** 0.5).all()
