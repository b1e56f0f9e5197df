"""The picture of one macroreplication."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from harness.report.style import COLOURS, compact, panels, save, series_style, styled
from harness.simulation.trace import Trace

_MOST = 12  # panels, or lines with names


def _contest(axes: Any, trace: Trace, loser: int, winner: int) -> None:
    k, stage = trace.cell.problem.k, int(trace.outcome.counts[0, loser])
    low, high = sorted((loser, winner))
    pair, slope = low * (2 * k - low - 1) // 2 + high - low - 1, (trace.cell.problem.delta or 0) / 2
    regions = [(r, float(a[0, pair])) for r, a in trace.outcome.regions if r <= stage]
    closes = max(regions[-1][1] / slope, stage)
    # KN++ draws a new region at each update, so the outline is a saw.
    ends = [*(r for r, _ in regions[1:]), closes]
    x = np.array([[r, end] for (r, _), end in zip(regions, ends, strict=True)], float)
    room = np.maximum(np.array([[a] for _, a in regions]) - slope * x, 0).ravel()
    axes.fill_between(x.ravel(), -room, room, facecolor="#dde7f0", edgecolor="#555555", linewidth=0.8)
    lead = trace.sums[winner] - trace.sums[loser]
    axes.plot(trace.stages, lead, color=COLOURS[0], linewidth=0.9)
    axes.plot(stage, lead[np.searchsorted(trace.stages, stage)], "o", color=COLOURS[1])
    eliminated = trace.outcome.rivals is not None and trace.outcome.rivals[0, loser] >= 0
    axes.set_title(f"{winner + 1} {'eliminates' if eliminated else 'is chosen over'} {loser + 1} at stage {stage:,}")
    axes.set_xlim(0, min(1.02 * closes, 3 * stage))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ticker.FuncFormatter(compact))


def _contests(trace: Trace) -> Figure:
    outcome = trace.outcome
    assert outcome.rivals is not None
    chosen = int(outcome.selected[0].argmax())
    losers = [int(i) for i in outcome.counts[0].argsort(kind="stable") if i != chosen][-_MOST:]
    figure, axes = panels(len(losers))
    for own, loser in zip(axes, losers, strict=True):
        _contest(own, trace, loser, int(rival) if (rival := outcome.rivals[0, loser]) >= 0 else chosen)
    figure.supylabel("Lead in partial sums, in the continuation region")
    return figure


def _running_means(trace: Trace) -> Figure:
    figure, (axes,) = panels(1)
    counts, selected = trace.outcome.counts[0], trace.outcome.selected[0]
    means = trace.cell.problem.sign * trace.sums / trace.stages
    for j, i in enumerate(np.lexsort((-counts, ~selected))[:200].tolist()):
        style = series_style(j) if j < _MOST else {"color": "#bbbbbb", "zorder": 1, "marker": "."}
        label = f"{i + 1}{' (selected)' if selected[i] else ''}" if j < _MOST else None
        end = int(np.searchsorted(trace.stages, counts[i]))
        axes.plot(
            trace.stages,
            means[i],
            markevery=[end],
            linewidth=1.6 if selected[i] else 0.8,
            label=label,
            **style,
        )
    late = means[(trace.stages > counts[:, None] / 10) & np.isfinite(means)]
    if late.size and np.ptp(late):
        axes.set_ylim(late.min() - 0.1 * np.ptp(late), late.max() + 0.1 * np.ptp(late))
    axes.set_ylabel("Running mean, to the system's last observation")
    figure.legend(loc="outside right center", title="system")
    return figure


def draw(trace: Trace, stem: Path) -> Path:
    with styled():
        figure = _contests(trace) if trace.outcome.regions else _running_means(trace)
        cell = trace.cell
        figure.suptitle(f"{cell.procedure.name}, cell {cell.id}, macroreplication {trace.macroreplication}")
        figure.supxlabel("Stage")
        return save(figure, stem)
