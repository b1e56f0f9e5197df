"""Normal and Student tails for the allocation rules, in plain arithmetic, so that they compile."""

from __future__ import annotations

import math

from harness.kernels.records import LOSS_FIT


def normal_tail(z: float) -> float:
    return 0.5 * math.erfc(z * 0.7071067811865476)


def log_loss(s: float, gap: float) -> float:
    """ln[s L(gap/s)], where L(z) = φ(z) − z(1 − Φ(z)). L itself underflows past z = 38, and all would tie at zero."""
    z = gap / s
    u = 4 / (4 + z)
    t, fit = 2 * u - 1, 0.0
    for coefficient in LOSS_FIT:
        fit = fit * t + coefficient
    return math.log(max(s * u * u * fit, 1e-300)) - z * z / 2


def log_student_density(df: float, z: float) -> float:
    if df < 40:
        constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
    else:  # Stirling's series for the same, good to 1e-12
        x = 1 / df
        constant = -0.9189385332046727 - x * (1 / 4 - x * x * (1 / 24 - x * x / 20))
    return constant - (df + 1) / 2 * math.log1p(z * z / df)


def student_cdf(df: float, z: float) -> float:
    from scipy.special import stdtr

    return float(stdtr(df, z))
