"""The scale of an axis: which kind its values call for, and where its ticks go."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker

from harness.arrays import Floats
from harness.errors import InputError
from harness.report.factors import level
from harness.report.style import compact, log_scale

_MOST_NAMES = 14  # along one axis


def is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def spans(values: Floats, ratio: float) -> bool:
    positive = values[values > 0]
    return positive.size > 0 and bool(positive.max() >= ratio * positive.min())


def _is_geometric(values: Floats) -> bool:
    """Whether these levels span a decade or so, and lie more evenly on a log axis than on a linear one."""
    levels = np.unique(values[np.isfinite(values)])
    if len(levels) < 3 or levels[0] <= 0 or not spans(levels, 8):
        return False
    linear, logarithmic = (np.diff(own).std() / np.ptp(own) for own in (levels, np.log(levels)))
    return bool(logarithmic < linear)


def is_log_x(values: Floats, name: str, asked: bool | None) -> bool:
    if (values <= 0).any():
        if asked:
            raise InputError(f"{name} reaches {np.nanmin(values):g}, so it cannot go on a log axis")
        return False
    return (spans(values, 10) if name == "obs" else _is_geometric(values)) if asked is None else asked


def is_log_y(values: Floats, name: str, asked: bool | None) -> bool:
    """A zero is no obstacle here, since it can be drawn as a bound."""
    if asked and (values < 0).any():
        raise InputError(f"{name} reaches {np.nanmin(values):g}, so it cannot go on a log axis")
    usual = {"pics": True, "eoc": spans(values, 30), "obs": spans(values, 10) and bool(values.all())}
    return usual.get(name, False) if asked is None else asked


def _inches(axes: Any) -> float:
    return float(axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi)


def name_levels(axes: Any, levels: list[Any]) -> None:
    step = math.ceil(len(levels) / _MOST_NAMES)
    names = [level(own, 24) for own in levels[::step]]
    slanted = len(names) * (1 + max(map(len, names))) > 14 * _inches(axes)
    turn = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(range(0, len(levels), step), names, parse_math=False, **turn)
    axes.set_xlim(-0.5, len(levels) - 0.5)
    axes.grid(False, axis="x")


def number_levels(axes: Any, values: Floats, log: bool, at_levels: bool) -> None:
    """Ticks stand at the levels themselves where there is room to name them all."""
    levels = np.unique(values[np.isfinite(values)])
    if log:
        log_scale(axes, "x")
    else:
        whole = bool((levels == levels.round()).all())
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
        if levels.size and levels[-1] >= 1e4 and np.ptp(levels) > levels[-1] / 10:
            axes.xaxis.set_major_formatter(ticker.FuncFormatter(compact))
    if at_levels and levels.size:
        places, names = np.log(levels) if log else levels, [level(own) for own in levels]
        if levels[-1] >= 1e5 and all(float(f"{own:.4g}") == own for own in levels):
            names = [compact(own) for own in levels]
        room = np.diff(places).min() / np.ptp(places) * _inches(axes) if len(levels) > 1 else math.inf
        if 13 * room > 1 + max(map(len, names)):
            axes.set_xticks(levels, [name.replace("-", "−") for name in names])
