"""An experiment within an experiment: errors from the spread among independent groups of macroreplications."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from harness.arrays import Floats, Records

QUANTILES = {"obs_median": 0.5, "obs_q90": 0.9, "obs_q99": 0.99}
_ENOUGH_GROUPS = 10


def _by_group(rows: Records, groups: int) -> dict[str, Floats]:
    observations = rows["observations"].reshape(groups, -1).astype(float)
    quantiles = np.quantile(observations, list(QUANTILES.values()), axis=1, method="median_unbiased")
    means = {"pcs": rows["correct"].reshape(groups, -1).mean(axis=1), "obs": observations.mean(axis=1)}
    return means | dict(zip(QUANTILES, quantiles, strict=True))


def quantiles(rows: Records, layers: tuple[int, ...]) -> dict[str, float]:
    """Quantiles of OBS from all rows, with errors by sectioning: the outermost layer that has ten groups."""
    counts = np.cumprod(layers).tolist()
    groups = next((count for count in counts if count >= _ENOUGH_GROUPS), counts[-1])
    whole, parts, result = _by_group(rows, 1), _by_group(rows, groups), dict[str, float]()
    for name in QUANTILES:
        squares = float(((parts[name] - whole[name]) ** 2).sum())
        se = math.sqrt(squares / (groups * (groups - 1))) if groups > 1 else math.nan
        result |= {name: float(whole[name][0]), f"{name}_se": se}
    return result


def by_layer(rows: Records, layers: tuple[int, ...]) -> Iterator[dict[str, Any]]:
    """For each layer and measure: the mean and spread of the estimates of the experiments in that layer.

    `sd` is the Monte Carlo error of one such experiment. Its own error comes from the layer outside, and
    for the outermost layer from the jackknife.
    """
    for depth, groups in enumerate(np.cumprod(layers).tolist()):
        for measure, estimates in _by_group(rows, groups).items():
            sd = float(estimates.std(ddof=1)) if groups > 1 else math.nan
            yield {
                "layer": depth + 1,
                "experiments": groups,
                "size": len(rows) // groups,
                "measure": measure,
                "mean": float(estimates.mean()),
                "mean_se": sd / math.sqrt(groups),
                "sd": sd,
                "sd_se": _sd_error(estimates.reshape(groups // layers[depth] if depth else groups, -1)),
            }


def _sd_error(estimates: Floats) -> float:
    """The jackknife error of the standard deviation of all the entries, leaving out one row at a time."""
    count, size = estimates.shape
    left = estimates.size - size
    if left < 2:
        return math.nan
    centred = estimates - estimates.mean()
    sums, squares = centred.sum(axis=1), (centred**2).sum(axis=1)
    without = np.sqrt(np.maximum(squares.sum() - squares - sums**2 / left, 0) / (left - 1))
    return float(without.std() * math.sqrt(count - 1))
