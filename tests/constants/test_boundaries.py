import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from harness import InputError, constants


def test_values_from_an_independent_implementation():
    a = [constants.uvp(10, 0.95, 9, which, delta=0.5) for which in ("lower", "exact", "upper")]
    assert a == pytest.approx([15.3405, 19.0536, 19.3939], abs=6e-5)
    assert constants.gsp(10, 0.95, 9) == pytest.approx((1.50480, constants.rinott(10, 0.975, 9)), abs=6e-6)
    assert constants.fhn(10, 0.95, delta=0.5) == pytest.approx((8.99962, 52.9307), rel=1e-6)


def test_closed_forms():
    assert constants.paulson(10, 0.95, 9, delta=0.5) == pytest.approx(9 * ((0.05 / 9) ** (-2 / 9) - 1))
    assert constants.paulson(10, 0.95) == pytest.approx(math.log(9 / 0.05))
    assert constants.kim_nelson(10, 0.95, 9, eta="bonferroni") == pytest.approx(9 * ((0.1 / 9) ** (-2 / 9) - 1))
    assert constants.uvp(10, 0.95, math.inf, "exact") == pytest.approx(constants.kim_nelson(10, 0.95, math.inf) / 2)


def over_the_smaller_chi_square(function, df):
    def integrand(t):
        x = math.exp(t)
        return function(x) * 2 * stats.chi2.pdf(x, df) * stats.chi2.sf(x, df) * x

    edges = np.log(stats.chi2.ppf([1e-30, 1e-20, 1e-12, 1e-6, 0.01, 0.5, 1 - 1e-12], df))
    return integrate.quad(integrand, edges[0], edges[-1], points=edges[1:-1], epsabs=0, epsrel=1e-8)[0]


@pytest.mark.parametrize(("k", "p_star", "df"), [(2, 0.6, 1), (10**6, 0.95, 9), (10**6, 1 - 1e-7, 2), (50, 0.9, 5000)])
def test_uvp_and_gsp_solve_their_equations_by_adaptive_quadrature(k, p_star, df):
    a, eta = constants.uvp(k, p_star, df, "exact"), constants.gsp(k, p_star, df)[0]
    wrong = over_the_smaller_chi_square(lambda x: math.exp(-a * x / df) / 2, df)
    assert wrong / -math.expm1(math.log(p_star) / (k - 1)) == pytest.approx(1)
    wrong = over_the_smaller_chi_square(lambda x: math.erfc(eta * math.sqrt(x / 2)), df)
    assert wrong / -math.expm1(math.log1p((p_star - 1) / 2) / (k - 1)) == pytest.approx(1)


@given(st.integers(2, 10**6), st.floats(0.51, 0.9999), st.floats(0.5, 1e4))
def test_uvps_constant_lies_between_its_bounds(k, p_star, df):
    lower, exact, upper = (constants.uvp(k, p_star, df, which) for which in ("lower", "exact", "upper"))
    assert lower < exact <= upper * (1 + 1e-7)


@given(st.floats(1e-6, 60), st.floats(-100, 100))
def test_fhns_horizon_is_where_the_lines_meet(c, power):
    t = constants.fhn_horizon(c, 10**power)
    assert 10**power * t / math.sqrt((c + math.log1p(t)) * (t + 1)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("paulson", {"delta": 0}, "delta = 0 must be"),
        ("fhn", {"delta": math.nan}, "delta = nan"),
        ("fhn", {"delta": 1e-200}, "rescale"),
        ("uvp", {"df": 9, "uvp_constant": "middle"}, "'lower', 'exact', 'upper'"),
        ("kim_nelson", {"df": 9, "eta": "Sidak"}, "eta = 'Sidak'"),
        ("gsp", {"df": math.inf}, "finite"),
    ],
)
def test_bad_arguments_are_named(name, keys, message):
    with pytest.raises(InputError, match=message):
        getattr(constants, name)(10, 0.95, **keys)
