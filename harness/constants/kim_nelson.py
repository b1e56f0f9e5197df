"""The constant of Kim and Nelson's fully sequential procedures."""

from __future__ import annotations

import math

from harness.constants.roots import check_arguments


def kim_nelson(k: int, p_star: float, df: float) -> float:
    """h² = 2ηd, where η = ½{[2(1 − P*^(1/(k − 1)))]^(−2/d) − 1} and d is `df` (Goldsman et al., 2002)."""
    check_arguments(k, p_star, df)
    exponent = -2 * math.log(-2 * math.expm1(math.log(p_star) / (k - 1)))
    return exponent if math.isinf(df) else df * math.expm1(exponent / df)
