"""What a figure can show on an axis: each measure's name in words, its estimates and their 95% intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.analysis.estimates import Z95, wilson
from harness.arrays import Floats
from harness.report.factors import in_words

WORDS = {
    "pcs": "Probability of correct selection",
    "pics": "Probability of incorrect selection",
    "pgs": "Probability of good selection",
    "obs": "Mean total observations",
    "eoc": "Expected opportunity cost",
    "shares": "Share of the observations",
}
_OF_THEORY = {"apics": "Asymptotic PICS"}
PROBABILITIES = ("pcs", "pics", "pgs")


class Intervals(NamedTuple):
    value: Floats
    low: Floats
    high: Floats


def name_of(measure: str) -> str:
    return (WORDS | _OF_THEORY).get(measure) or in_words(measure)


def floats(column: pd.Series) -> Floats:
    return column.to_numpy(float, na_value=np.nan)


def nominal(rows: pd.DataFrame, measure: str) -> Floats:
    """Where P* puts each row's measure; NaN where it has no P*, or P* says nothing of the measure."""
    if measure not in (*PROBABILITIES, "apics") or "p_star" not in rows:
        return np.full(len(rows), np.nan)
    return 1 - floats(rows["p_star"]) if measure.endswith("pics") else floats(rows["p_star"])


def intervals(rows: pd.DataFrame, measure: str) -> Intervals:
    """Any column will do. Its interval comes from its `_low` and `_high`, or else from its `_se`, if it has those."""
    if measure == "pics":
        pcs = intervals(rows, "pcs")
        return Intervals(1 - pcs.value, 1 - pcs.high, 1 - pcs.low)
    name = "share" if measure == "shares" else measure
    value = floats(rows[name])
    if f"{name}_low" in rows and f"{name}_high" in rows:
        return Intervals(value, floats(rows[f"{name}_low"]), floats(rows[f"{name}_high"]))
    if measure in PROBABILITIES and "macroreplications" in rows:
        ends = [wilson(round(share * n), n) for share, n in zip(value, rows["macroreplications"], strict=True)]
        low, high = np.array(ends, float).reshape(-1, 2).T
        return Intervals(value, low, high)
    half = Z95 * np.nan_to_num(floats(rows[f"{name}_se"])) if f"{name}_se" in rows else 0.0
    return Intervals(value, np.maximum(value - half, 0 if measure in WORDS else -np.inf), value + half)
