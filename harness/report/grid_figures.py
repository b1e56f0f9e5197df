"""Figures for any grid. Few cells get a line for each procedure; many get a point for each cell."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.analysis.coverage import under_nominal
from harness.analysis.summaries import swept
from harness.arrays import Floats
from harness.report.frames import method_names, records
from harness.report.style import COLOURS, NOMINAL, log_scale, panels, series_style
from harness.report.tables import as_text

_PANELS, _SERIES, _LEVELS = 12, 9, 14  # the most that stay legible
_LABELS = {"pcs": "PCS, with 95% interval", "obs": "OBS, with 95% interval"}
_NAMES = ("process", "layout", "configuration", "procedure", "estimator")


def _labels(summary: pd.DataFrame, keys: list[str]) -> pd.Series:
    def label(record: dict[str, Any]) -> str:
        given = {key: as_text(value)[:40] for key, value in record.items() if value is not None}
        return ", ".join(value if key in _NAMES else f"{key} = {value}" for key, value in given.items())

    return pd.Series([label(record) for record in records(summary[keys])] or "", summary.index)


def _split(summary: pd.DataFrame, without: str = "") -> tuple[list[str], list[str]]:
    """The swept keys that set the problem, and those that set the procedure."""
    problem = {*summary.columns[: summary.columns.get_loc("procedure")], "p_star"}
    if "n0" in summary and summary["n0"].isna().any():
        problem.discard("n0")
    keys = [key for key in swept(summary) if key != without]
    return [key for key in keys if key in problem], [key for key in keys if key not in problem]


def _errors(rows: pd.DataFrame, measure: str) -> Floats:
    if measure == "pcs":
        return np.array([rows["pcs"] - rows["pcs_low"], rows["pcs_high"] - rows["pcs"]]).clip(0)
    half = 1.96 * rows["obs_se"].fillna(0)
    return np.array([np.minimum(half, 0.9 * rows["obs"]), half])


def _places(values: pd.Series) -> tuple[pd.Series, list[str]]:
    """Each cell's place along the axis, where levels are evenly spaced, and the levels' names."""
    numeric = pd.api.types.is_numeric_dtype(values)
    codes, levels = pd.factorize(values, sort=numeric, use_na_sentinel=False)
    names = ["–" if pd.isna(level) else as_text(level)[:24] for level in levels.tolist()]
    return pd.Series(codes, values.index), names


def _legend(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], **style) for style in entries.values()]
    columns = max(1, min(len(entries), int(figure.get_figwidth() * 13 / (max(map(len, entries)) + 9))))
    # A label that began with an underscore would be hidden.
    figure.legend(handles, [f" {name}" for name in entries], loc="outside upper center", ncols=columns)


def against_factor(summary: pd.DataFrame, factor: str, measure: str) -> Figure:
    if factor in summary.columns[: summary.columns.get_loc("k")] and factor not in _NAMES:
        summary = summary.dropna(subset=factor)  # a key of one process says nothing of the others
    problem, method = _split(summary, factor)
    panel, series = _labels(summary, problem), _labels(summary, method)
    crowded = panel.nunique() > _PANELS or series.nunique() > _SERIES
    if crowded:
        panel = summary["procedure"] if factor == "estimator" else method_names(summary)
        if factor == "procedure" or panel.nunique() > 16:
            panel = _labels(summary, [])
        under = under_nominal(summary)
        series = pd.Series(np.where(under, "PCS significantly under P*", "other cells"), summary.index)
    names = sorted(set(series))[::-1] if crowded else list(dict.fromkeys(series))
    styles = {name: series_style(j) for j, name in enumerate(names)}
    places, levels = _places(summary[factor])
    ordered = pd.api.types.is_numeric_dtype(summary[factor]) and not pd.api.types.is_bool_dtype(summary[factor])
    figure, axes = panels(panel.nunique(), sharex=True, sharey=measure == "pcs" or crowded)
    for own, (title, cells) in zip(axes, summary.groupby(panel, sort=False), strict=True):
        for name, rows in cells.groupby(series, sort=False):
            rows = rows.loc[places[rows.index].sort_values().index]
            x, style = places[rows.index].to_numpy(float), styles[name]
            if crowded:
                x += 0.6 * (rows.index.to_numpy() * 0.618034 % 1 - 0.5)
                style |= {"linestyle": "none", "markersize": 2.2, "color": COLOURS[name.startswith("PCS")]}
            else:
                x += (names.index(name) - (len(names) - 1) / 2) * min(0.06, 0.4 / len(names))
                style |= {} if ordered else {"linestyle": "none"}
            thin = {"elinewidth": 0.4, "alpha": 0.65} if crowded else {"elinewidth": 0.8}
            own.errorbar(x, rows[measure], _errors(rows, measure), **style, **thin)
        _nominal(own, cells) if measure == "pcs" else log_scale(own, "y")
        step = -(-len(levels) // _LEVELS)
        slanted = len(levels[::step]) * (1 + max(map(len, levels))) > (75 if len(axes) == 1 else 32)
        turn = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        own.set_xticks(range(0, len(levels), step), levels[::step], **turn)
        own.set(xlim=(-0.5, len(levels) - 0.5), title=textwrap.fill(title, 40))
    figure.supxlabel(factor, fontsize=10)
    figure.supylabel(_LABELS[measure], fontsize=10)
    entries = {name: style for name, style in styles.items() if name}
    if entries := entries | ({"nominal P*": NOMINAL} if measure == "pcs" else {}):
        _legend(figure, entries)
    return figure


def _nominal(axes: Any, cells: pd.DataFrame) -> None:
    for p_star in cells["p_star"].unique():
        axes.axhline(p_star, **NOMINAL)


def pcs_against_obs(summary: pd.DataFrame) -> Figure:
    """The winner is the leftmost point that is not under the nominal line."""
    panel, series = _labels(summary, _split(summary)[0]), method_names(summary)
    label, crowded = _LABELS["obs"], panel.nunique() > _PANELS
    if series.nunique() > 12:
        series = summary["procedure"]
    if crowded:
        least = summary["obs"].clip(lower=1).groupby(panel).transform("min")
        summary = summary.assign(obs=summary["obs"] / least, obs_se=summary["obs_se"] / least)
        panel, label = series, "OBS, as a multiple of the least on the same problem"
    styles = {name: series_style(j) | {"linestyle": "none"} for j, name in enumerate(dict.fromkeys(series))}
    figure, axes = panels(panel.nunique(), sharex=crowded, sharey=True)
    thin = {"elinewidth": 0.4, "alpha": 0.65, "markersize": 2.5} if crowded else {"elinewidth": 0.7}
    for own, (title, cells) in zip(axes, summary.groupby(panel, sort=False), strict=True):
        for name, rows in cells.groupby(series, sort=False):
            own.errorbar(rows["obs"], rows["pcs"], _errors(rows, "pcs"), _errors(rows, "obs"), **styles[name], **thin)
        _nominal(own, cells)
        log_scale(own, "x")
        own.set_title(textwrap.fill(title, 40))
    figure.supxlabel(label, fontsize=10)
    figure.supylabel(_LABELS["pcs"], fontsize=10)
    _legend(figure, ({} if crowded else styles) | {"nominal P*": NOMINAL})
    return figure
