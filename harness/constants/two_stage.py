"""The constants of screening and two-stage procedures that rest on Student's t."""

from __future__ import annotations

import math

from harness.constants.mixtures import gupta, solve_rinott
from harness.constants.roots import check_arguments, error_of_each, settled


def _upper_t(error: float, df: float) -> float:
    """From the small tail, whose digits 1 − `error` would lose."""
    from scipy.special import ndtri, stdtrit

    return settled(-float(ndtri(error) if df > 1e10 else stdtrit(df, error)))


def stb(k: int, p_star: float, df: float) -> float:
    """The t of screen-to-the-best: Student's P*^(1/(k − 1)) quantile (Nelson, Swann, Goldsman and Song, 2001)."""
    check_arguments(k, p_star, df)
    return _upper_t(error_of_each(k, p_star), df)


def nsgs(k: int, p_star: float, df: float) -> tuple[float, float]:
    """The screen's t and Rinott's h, each at half of the error (Nelson, Swann, Goldsman and Song, 2001)."""
    check_arguments(k, p_star, df)
    each_stage = 1 - (1 - p_star) / 2
    return _upper_t(error_of_each(k, each_stage), df), solve_rinott(k, each_stage, df)


def cy(k: int, p_star: float, df: float) -> float:
    """Clark and Yang's (1986) t: Student's 1 − (1 − P*)/(k − 1) quantile."""
    check_arguments(k, p_star, df)
    return _upper_t((1 - p_star) / (k - 1), df)


def nm(k: int, p_star: float, df: float) -> float:
    """Nelson and Matejcik's (1995) g: the P* quantile of the largest of k − 1 t's with correlation ½.

    `df` is that of their S², (k − 1)(n0 − 1).
    """
    return settled(gupta(k, p_star, df) / math.sqrt(2))
