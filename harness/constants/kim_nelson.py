"""The constant of Kim and Nelson's fully sequential procedures."""

from __future__ import annotations

import math
from typing import Literal

from harness.constants.roots import check_arguments, check_choice, error_of_each


def h_squared(error: float, df: float) -> float:
    """h² = d[(2e)^(−2/d) − 1], at which one comparison goes wrong with probability at most e = `error`."""
    exponent = -2 * math.log(2 * error)
    return exponent if math.isinf(df) else df * math.expm1(exponent / df)


def kim_nelson(k: int, p_star: float, df: float, eta: Literal["independent", "bonferroni"] = "independent") -> float:
    """h² = 2ηd, where η = ½{[2(1 − P*^(1/(k − 1)))]^(−2/d) − 1} and d is `df` (Goldsman et al., 2002).

    With `eta="bonferroni"` each comparison's error is (1 − P*)/(k − 1), which allows common random numbers
    (Kim and Nelson, 2001).
    """
    check_arguments(k, p_star, df)
    check_choice("eta", eta, ("independent", "bonferroni"))
    return h_squared(error_of_each(k, p_star) if eta == "independent" else (1 - p_star) / (k - 1), df)
