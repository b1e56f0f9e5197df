import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import InputError, estimators
from harness.estimators.batched import BUILT_IN, centred_sums
from harness.estimators.batching import updates
from tests.naive import estimators as naive
from tests.naive.procedures import batch_size

FUNCTIONS = {"BM": estimators.batch_means, "OBM": estimators.overlapping_batch_means, "A": estimators.area}
shapes = st.tuples(st.integers(0, 2**32), st.integers(2, 70), st.integers(2, 25), st.integers(0, 40))


@pytest.mark.slow
@pytest.mark.parametrize("model", BUILT_IN)
@given(shapes)
def test_each_system_and_each_pair_matches_the_definition(model, shape):
    seed, m, b, spare = shape
    n = m * b + spare % m
    x = np.random.default_rng(seed).normal(100, 2, (4, n))
    assert FUNCTIONS[model.name](x[0], m) == pytest.approx(naive.estimate(x[0], m, model.name), rel=1e-8)
    pairs = model(m0=m).estimate(centred_sums(x, n), np.array([[0, 1, -1, 3]]), n, m, pairs=True)
    expected = [
        0 if 2 in (i, j) else naive.estimate(x[i] - x[j], m, model.name)[0]
        for i, j in itertools.combinations(range(4), 2)
    ]
    np.testing.assert_allclose(pairs[0], expected, rtol=1e-8)


@pytest.mark.parametrize("n", [28, 30, 99, 120, 301])
def test_spectral_matches_the_definition(n):
    x = np.random.default_rng(n).normal(size=n).cumsum()
    assert estimators.spectral(x) == pytest.approx(naive.spectral(x), rel=1e-7)


def test_spectral_degrees_of_freedom_are_those_of_equation_67():
    dfs = [estimators.spectral(np.arange(n) % 7).df for n in (30, 50, 60, 90, 120)]
    assert dfs == pytest.approx([0.87, 2.51, 3.53, 5.92, 6.95], abs=0.005)


@pytest.mark.parametrize("function", [*FUNCTIONS.values(), lambda x, m0: estimators.spectral(x)])
def test_estimates_are_unbiased_for_independent_data_and_zero_for_constant_data(function):
    estimates = [function(x, 400).variance for x in np.random.default_rng(1).normal(0, 3, (1500, 2000))]
    assert abs(np.mean(estimates) - 9) < 4 * np.std(estimates) / np.sqrt(1500)
    assert function(np.full(2000, 0.1), 400).variance == 0


@given(st.integers(1, 40), st.integers(2, 9), st.sampled_from(["B1", "B2", "B3"]), st.booleans())
def test_batching_sequences_match_a_stage_by_stage_reading(m0, b, batching, doubling):
    n0 = m0 * b
    sizes = ((r, batch_size(r, n0, m0, batching, doubling)) for r in range(n0 + 1, 9000))
    found = itertools.takewhile(lambda update: update[0] < 9000, updates(n0, m0, batching, doubling))
    assert list(found) == [(r, m) for r, m in sizes if m]


@pytest.mark.parametrize(
    ("x", "m0", "message"),
    [
        ([1, 2, 3], 2, "two batches"),
        ([1, np.nan, 3, 4], 1, "finite"),
        (["a", "b"], 1, "numbers"),
        ([1, 2], 0, "m0 = 0"),
    ],
)
def test_bad_series_are_refused(x, m0, message):
    with pytest.raises(InputError, match=message):
        estimators.batch_means(x, m0)
