"""Figures 1 and 2 of the 2002 paper, and the picture of printed against ours."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.analysis.asymptotics import apics
from harness.report.style import COLOURS, NOMINAL, log_scale, panels, save, series_style, styled


def _apics_curves(title: str, key: str, levels: tuple[int, ...], **fixed: int) -> Figure:
    figure = Figure(figsize=(4.8, 3.4), layout="constrained")
    axes, phi = figure.subplots(), np.linspace(-0.9, 0.9, 181)
    for j, level in enumerate(levels):
        curve = apics(phi, **fixed, **{key: level})
        axes.plot(phi, curve, label=f"{key} = {level}", markevery=10, markerfacecolor="white", **series_style(j))
    axes.axhline(0.05, label="nominal, 0.05", **NOMINAL)
    axes.set(xlabel="φ", ylabel="APICS", title=title, ylim=(0, None), xticks=np.linspace(-0.9, 0.9, 7))
    axes.legend(handlelength=3.2)
    return figure


def _agreement(comparison: pd.DataFrame) -> Figure:
    figure, axes = panels(2)
    figure.set_size_inches(8, 4.1)
    for own, measure in zip(axes, ("obs", "pcs"), strict=True):
        rows = comparison[comparison["measure"] == measure]
        for verdict, colour, marker in (("agrees", COLOURS[0], "."), ("differs", COLOURS[1], "D")):
            some = rows[rows["verdict"] == verdict]
            style = {
                "color": colour,
                "elinewidth": 0.5,
                "label": f"{verdict} ({len(some)})",
                "markerfacecolor": "none",
            }
            own.errorbar(some["published"], some["ours"], 1.96 * some["se"], fmt=marker, **style)
        ends = [rows["published"].min(), rows["published"].max()]
        own.plot(ends, ends, **NOMINAL)
        own.set(xlabel="printed", ylabel="ours, with 95% interval", title=f"{measure.upper()} in Tables 3–10")
        own.legend(loc="upper left")
    log_scale(axes[0], "x")
    log_scale(axes[0], "y")
    return figure


def draw(folder: Path, comparison: pd.DataFrame) -> list[tuple[Path, str]]:
    """Each figure's PNG, with its caption. `comparison` holds the 2002 paper's rows."""
    with styled():
        first = _apics_curves("KN+ with BM, b = 5, k = 10", "m", (10, 30, 50), b=5, k=10)
        second = _apics_curves("KN+ with BM, b = 5, m = 10", "k", (2, 10, 100), b=5, m=10)
        return [
            (
                save(_agreement(comparison), folder / "printed_against_ours"),
                "Each printed number against ours.",
            ),
            (save(first, folder / "gkmn2002_figure_1", 300), "Figure 1. APICS against φ, by batch size."),
            (
                save(second, folder / "gkmn2002_figure_2", 300),
                "Figure 2. APICS against φ, by the number of systems.",
            ),
        ]
