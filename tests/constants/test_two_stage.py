import numpy as np
import pytest
from scipy import stats

from harness import constants


@pytest.mark.parametrize(("k", "p_star", "df"), [(2, 0.6, 1), (10, 0.95, 9), (10**6, 0.95, 9), (10**6, 0.9999, 0.5)])
def test_each_t_leaves_its_share_of_the_error(k, p_star, df):
    def all_below(t):
        return np.exp((k - 1) * np.log1p(-stats.t.sf(t, df)))

    t, h = constants.nsgs(k, p_star, df)
    assert 1 - all_below(constants.stb(k, p_star, df)) == pytest.approx(1 - p_star)
    assert 1 - all_below(t) == pytest.approx((1 - p_star) / 2)
    assert h == pytest.approx(constants.rinott(k, (1 + p_star) / 2, df))
    assert (k - 1) * stats.t.sf(constants.cy(k, p_star, df), df) == pytest.approx(1 - p_star)


def test_the_surest_p_star_can_still_be_halved():
    assert constants.nsgs(10, 1 - 1e-7, 9)[1] > constants.rinott(10, 1 - 1e-7, 9)


def test_nelson_and_matejciks_g_is_a_quantile_of_the_largest_t():
    rng, g = np.random.default_rng(0), constants.nm(10, 0.95, 81)
    z = rng.standard_normal((100_000, 10))
    below = (z[:, 1:].max(axis=1) - z[:, 0]) / np.sqrt(2 * rng.chisquare(81, len(z)) / 81) <= g
    assert abs(below.mean() - 0.95) < 4 * stats.sem(below)
    assert g == pytest.approx(2.46046, abs=6e-6)
