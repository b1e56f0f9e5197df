"""The look that all figures share. Series differ in marker and dashes too, so they can be read in grey."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.figure import Figure

from harness.files.atomic import write

COLOURS = ("#0b4f8a", "#d55e00", "#009e73", "#222222", "#b0579a", "#c99700", "#3fa0d8", "#7f7f7f", "#6b3e1e")
_MARKERS = "os^Dv<>PXph*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a dollar sign in a user's name is only a dollar sign
    "text.usetex": False,
    "axes.formatter.useoffset": False,
}
NOMINAL: dict[str, Any] = {"color": "#555555", "linewidth": 0.9, "linestyle": (0, (2, 2)), "zorder": 1}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def series_style(j: int) -> dict[str, Any]:
    return {"color": COLOURS[j % len(COLOURS)], "marker": _MARKERS[j % 12], "linestyle": _DASHES[j % 5]}


def panels(count: int, **sharing: Any) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    size = (6.4, 3.9) if count == 1 else (max(3.1 * columns, 8.0), 2.5 * rows + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[count:]:
        spare.set_visible(False)
    for above in axes[max(count - columns, 0) : count]:
        above.tick_params(labelbottom=True)
    return figure, axes[:count]


def compact(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"


class _Roomy(ticker.LogLocator):
    """Ticks on a log axis, as dense as its range allows."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = math.log10(vmax / vmin) if vmin > 0 else 9
        if decades < 0.6:
            return ticker.MaxNLocator(4).tick_values(vmin, vmax)
        return ticker.LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=9).tick_values(vmin, vmax)


def log_scale(axes: Any, which: str) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(_Roomy())
    axis.set_major_formatter(ticker.FuncFormatter(compact))
    axis.set_minor_locator(ticker.NullLocator())


def save(figure: Figure, stem: Path, dpi: int = 150) -> Path:
    """Write PDF and PNG, with no date in either, and return the PNG's path."""
    for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
        figure.set_layout_engine("none")  # laying out once is enough
        path = write(stem.with_name(f"{stem.name}.{kind}"), buffer.getvalue())
    return path
