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
from matplotlib.path import Path as Outline

from harness.files.atomic import write

COLOURS = (
    "#0b4f8a",
    "#d55e00",
    "#009e73",
    "#222222",
    "#b0579a",
    "#b88a00",
    "#2f93cc",
    "#707070",
    "#6b3e1e",
    "#b2182b",
    "#5e3c99",
    "#5a7d12",
)
_MARKERS = "os^Dvx*os^>D"
_HOLLOW = (1, 3, 7, 9)  # a shape that comes twice is filled only once
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
ARROW = Outline([(0, 1), (0, -1), (-0.4, -0.4), (0, -1), (0.4, -0.4)], [1, 2, 1, 2, 2])
FORMATS: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}  # with no date
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "harness",  # or the ids in an SVG are random
    "text.parse_math": False,  # a dollar sign in a user's name is only a dollar sign
    "text.usetex": False,
    "axes.formatter.useoffset": False,
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
NOMINAL: dict[str, Any] = {"color": "#555555", "linewidth": 0.9, "linestyle": (0, (2, 2)), "zorder": 1}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def series_style(j: int) -> dict[str, Any]:
    fill = "none" if j % 12 in _HOLLOW else "full"
    return {"color": COLOURS[j % 12], "marker": _MARKERS[j % 12], "fillstyle": fill, "linestyle": _DASHES[j % 5]}


def line_style(j: int) -> dict[str, Any]:
    """That of a series, but a hollow marker hides the line and the interval behind it."""
    return series_style(j) | ({"fillstyle": "full", "markerfacecolor": "white"} if j % 12 in _HOLLOW else {})


class StyledFigure(Figure):
    """It keeps its look when the user saves it, and shows in a notebook that has never imported pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", 150)


def panels(count: int, **sharing: Any) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    size = (6.4, 3.9) if count == 1 else (max(3.1 * columns, 8.0), 2.5 * rows + 0.9)
    figure = StyledFigure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[count:]:
        spare.set_visible(False)
    for above in axes[max(count - columns, 0) : count]:
        above.tick_params(labelbottom=True)
    return figure, axes[:count]


def compact(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e12:
            return f"{value / size:.4g}{suffix}"
    if value and not 1e-4 <= abs(value) < 1e3:
        digits, power = f"{value:.2e}".split("e")
        return f"{float(digits):g}×10".removeprefix("1×") + str(int(power)).translate(_RAISED)
    return f"{value:.4g}"


class _Roomy(ticker.LogLocator):
    """Ticks on a log axis, as dense as its range allows."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = math.log10(vmax / vmin) if vmin > 0 else 9
        if decades < 0.6:
            return ticker.MaxNLocator(4).tick_values(vmin, vmax)
        subs = (1, 2, 5) if decades < 2 else (1, 3) if decades < 2.7 else (1,)
        return ticker.LogLocator(subs=subs, numticks=9).tick_values(vmin, vmax)


def log_scale(axes: Any, which: str) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(_Roomy())
    axis.set_major_formatter(ticker.FuncFormatter(compact))
    axis.set_minor_locator(ticker.NullLocator())


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=FORMATS[kind])
    return buffer.getvalue()


def save(figure: Figure, stem: Path, dpi: int = 200) -> Path:
    """Write PDF and PNG, and return the PNG's path."""
    for kind in ("pdf", "png"):
        path = write(stem.with_name(f"{stem.name}.{kind}"), rendered(figure, kind, dpi))
        figure.set_layout_engine("none")  # laying out once is enough
    return path
