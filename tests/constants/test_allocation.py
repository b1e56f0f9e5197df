import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import InputError, optimal_allocation


def test_values_from_an_independent_implementation():
    shares = optimal_allocation(range(10), 6, goal="min")
    assert shares[:4] == pytest.approx([0.4390, 0.4334, 0.0623, 0.0256], abs=6e-5)


@pytest.mark.parametrize("sigmas", [[1, 3], [1e-40, 1e40], [1e40, 1e-40]])
def test_two_systems_share_by_their_deviations(sigmas):
    assert optimal_allocation([-1e308, 1e308], sigmas) == pytest.approx(np.divide(sigmas, sum(sigmas)), abs=0, rel=1e-8)


@pytest.mark.slow
@given(st.sampled_from([3, 10, 100, 20_000]), st.integers(0, 10**6))
def test_shares_meet_glynn_and_junejas_conditions_in_any_units(k, seed):
    rng = np.random.default_rng(seed)
    means, sigmas = rng.choice(10**6, k, replace=False) / 1024, np.exp(rng.normal(0, 2, k))
    shares, best = optimal_allocation(means, sigmas), means.argmax()
    rates = np.delete((means[best] - means) ** 2 / (sigmas[best] ** 2 / shares[best] + sigmas**2 / shares), best)
    assert (shares.sum(), rates.min() / rates.max()) == pytest.approx((1, 1))
    assert np.linalg.norm(np.delete(shares / sigmas, best)) == pytest.approx(shares[best] / sigmas[best])
    for moved, scale in ((means + 1e9, 1), (means * 1e-9, 1e-9), (means * 1e200, 1e200)):
        np.testing.assert_allclose(optimal_allocation(-moved, sigmas * scale, goal="min"), shares, rtol=1e-6)


@pytest.mark.parametrize(
    ("means", "sigmas", "message"),
    [
        ([1, 2, 2], 1, r"means\[1\] and means\[2\] tie"),
        ([1, 2, 3], [1, 0, 1], r"sigmas\[1\] = 0 must be positive"),
        ([1, 2, 3], [1, 1], "each of the 3 means, not 2"),
        ([1], 1, "at least two"),
        ([1, np.nan], 1, r"means\[1\] = nan"),
        ("i - 1", 1, "list of numbers"),
    ],
)
def test_bad_systems_are_named(means, sigmas, message):
    with pytest.raises(InputError, match=message):
        optimal_allocation(means, sigmas)
