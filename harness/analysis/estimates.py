"""The estimates of one cell, each with its Monte Carlo error."""

from __future__ import annotations

import math

import numpy as np

from harness.arrays import Floats, Records

Z95 = 1.959963984540054


def wilson(successes: float, n: int) -> tuple[float, float]:
    """The 95% score interval for a proportion."""
    centre = (successes + Z95**2 / 2) / (n + Z95**2)
    half = Z95 * math.sqrt(successes * (n - successes) / n + Z95**2 / 4) / (n + Z95**2)
    return centre - half if successes else 0.0, centre + half if successes < n else 1.0


def mean_with_error(values: Floats) -> tuple[float, float]:
    # In units of a power of two, which changes no digit, so that squares neither overflow nor vanish.
    unit = math.ldexp(0.5, math.frexp(np.abs(values).max())[1])
    scaled, n = values / unit, len(values)
    return float(scaled.mean()) * unit, float(scaled.std(ddof=1)) / math.sqrt(n) * unit if n > 1 else math.nan


def measures(rows: Records) -> dict[str, float]:
    n, result = len(rows), dict[str, float]()
    for name, column in (("pcs", "correct"), ("pgs", "good"), ("capped", "capped")):
        share = np.count_nonzero(rows[column]) / n
        result |= {name: share, f"{name}_se": math.sqrt(share * (1 - share) / n)}
    result["pcs_low"], result["pcs_high"] = wilson(round(result["pcs"] * n), n)
    # One null cost makes `eoc` null: a mean over just the other rows would not be that of the stated size.
    for name, column in (("obs", "observations"), ("selected_count", "selected_count"), ("eoc", "opportunity_cost")):
        result[name], result[f"{name}_se"] = mean_with_error(rows[column].astype(float))
    return result
