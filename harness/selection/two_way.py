"""Gupta's subset on a table of systems by blocks, with the checks of Gupta and Hsu (1977)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from harness.arrays import Flags, Floats
from harness.constants import gupta
from harness.errors import InputError
from harness.procedures.gupta import gupta_subset
from harness.selection.outcomes import Aim


class Diagnostic(NamedTuple):
    """A small `p_value` speaks against the assumption. Both are NaN where the table is too small to say."""

    statistic: float = math.nan
    p_value: float = math.nan


@dataclass(frozen=True)
class TwoWaySelection:
    selected: list[Any]  # the best mean first
    rank_sum_selected: list[Any]
    means: dict[Any, float]  # after any transformation
    rank_sums: dict[Any, float]
    s2: float
    df: int
    d: float
    additivity: Diagnostic  # Tukey's one degree of freedom
    normality: Diagnostic  # Shapiro and Wilk, on the residuals
    equal_variance: Diagnostic  # Brown and Forsythe, on the systems' residuals


def _values(frame: pd.DataFrame, transform: Callable[[Floats], Any] | None) -> Floats:
    if min(frame.shape) < 2:
        raise InputError("a two-way table needs at least two systems and two blocks")
    try:
        raw = frame.to_numpy(float)
    except (TypeError, ValueError):
        raise InputError("a two-way table must hold only numbers; make any names its index") from None
    with np.errstate(all="ignore"):
        values = np.asarray(transform(raw), float) if transform else raw
    for block, system in np.argwhere(~(np.abs(values) <= 1e100))[:1]:
        cause = "cannot be transformed" if np.isfinite(raw[block, system]) and transform else "is not finite"
        place = f"system {frame.columns[system]}, block {frame.index[block]}"
        raise InputError(f"{place}: {raw[block, system]:g} {cause}")
    return values


def _additivity(residuals: Floats, blocks: Floats, systems: Floats, df: int) -> Diagnostic:
    products = np.outer(blocks, systems)
    if df < 2 or not (size := (products**2).sum()) > 1e-24 * (residuals**2).sum() ** 2:
        return Diagnostic()
    explained = (residuals * products).sum() ** 2 / size
    with np.errstate(divide="ignore"):
        statistic = float(explained * (df - 1) / np.maximum((residuals**2).sum() - explained, 0))
    return Diagnostic(statistic, float(stats.f.sf(statistic, 1, df - 1)))


def select_two_way(
    table: Any,
    *,
    p_star: float = 0.95,
    goal: Literal["max", "min"] = "max",
    transform: Callable[[Floats], Any] | None = None,
) -> TwoWaySelection:
    """`table` has a column for each system and a row for each block. `transform` should be increasing.

    The model is additive, so s² is the residual mean square, on (k − 1)(n − 1) degrees of freedom.
    Beside it stands McDonald's rule on the sums of ranks within blocks, with its large-sample constant.
    """
    sign = Aim.build({"goal": goal}).sign
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"the table cannot be read: {error}") from None
    values, names = _values(frame, transform), frame.columns.tolist()
    n, k = values.shape
    means, blocks, df = values.mean(axis=0), values.mean(axis=1) - values.mean(), (k - 1) * (n - 1)
    residuals = values - means - blocks[:, None]
    s2 = float((residuals**2).sum()) / df
    rank_sums = stats.rankdata(values, axis=1).sum(axis=0)

    def best_first(kept: Flags, scores: Floats) -> list[Any]:
        return [names[i] for i in np.argsort(-sign * scores, kind="stable") if kept[i]]

    checks = [Diagnostic()] * 3
    if math.sqrt(s2) > 1e-13 * np.abs(values).max():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # scipy warns that p-values are approximate past 5,000 values
            checks = [
                _additivity(residuals, blocks, means - values.mean(), df),
                Diagnostic(*map(float, stats.shapiro(residuals.ravel()))),
                Diagnostic(*map(float, stats.levene(*residuals.T))) if min(n, k) > 2 else Diagnostic(),
            ]
    by_means = gupta_subset(sign * means, math.sqrt(s2), n, df, p_star)
    by_ranks = gupta_subset(sign * rank_sums / n, math.sqrt(k * (k + 1) / 12), n, math.inf, p_star)
    return TwoWaySelection(
        selected=best_first(by_means, means),
        rank_sum_selected=best_first(by_ranks, rank_sums),
        means=dict(zip(names, means.tolist(), strict=True)),
        rank_sums=dict(zip(names, rank_sums.tolist(), strict=True)),
        s2=s2,
        df=df,
        d=gupta(k, p_star, df),
        additivity=checks[0],
        normality=checks[1],
        equal_variance=checks[2],
    )
