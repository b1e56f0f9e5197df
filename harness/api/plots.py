"""One figure of a grid's results, as its author asks for it."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.analysis import summaries
from harness.api.runs import Folder, run
from harness.api.shares import shares
from harness.errors import InputError, counted, match, suggestion, within
from harness.files.atomic import write
from harness.grid.grid import GridLike, as_grid
from harness.report import curves, factors, measures, style

log = logging.getLogger("harness")
Keys = str | Sequence[str] | None
_DISTINCT, _MOST = 12, 36  # lines that can be told apart; lines, or panels, that can be drawn at all
_DPI = 300


@dataclass
class _Request:
    x: str
    y: str
    by: list[str]
    panels: list[str]
    where: dict[str, Any]


def _keys(given: Keys, known: list[str], option: str) -> list[str]:
    names = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return list(dict.fromkeys(factors.named(own, known, option) for name in names for own in str(name).split(",")))


def _request(cells: pd.DataFrame, x: str, y: str, by: Keys, panels: Keys, where: Mapping[str, Any]) -> _Request:
    if (measure := match(y, measures.WORDS)) is None:
        raise InputError(f"y = {y} is no measure; {suggestion(str(y), measures.WORDS)}")
    if not isinstance(where, Mapping):
        raise InputError('where must be a dict of keys and values, such as {"k": 10}')
    known = [*factors.keys_in(cells), *["system"] * (measure == "shares")]
    own = _Request(
        factors.named(x, known if measure in ("obs", "shares") else [*known, "obs"], "x"),
        measure,
        _keys(by, known, "by"),
        _keys(panels, known, "panels"),
        {factors.named(key, known, "where"): value for key, value in where.items()},
    )
    if own.x in own.by:
        raise InputError(f"{own.x} is on the x axis, so it cannot also tell the lines apart")
    several = _chosen(cells, own)["procedure"].nunique() > 1 and "procedure" not in (own.x, *own.by, *own.panels)
    if measure == "shares" and "system" not in (own.x, *own.by, *own.panels):
        own.by.append("system")
        own.panels += ["procedure"] * (several and panels is None)
    else:
        own.by += ["procedure"] * (several and by is None)
    return own


def _chosen(cells: pd.DataFrame, request: _Request) -> pd.DataFrame:
    return factors.sliced(cells, {key: value for key, value in request.where.items() if key in cells})


def _refuse(keys: list[str], cells: pd.DataFrame, request: _Request) -> InputError:
    first, several = keys[0], len(keys) > 1
    values = ", ".join(factors.level(value, 24) for value in cells[first].drop_duplicates()[:4])
    values += ", …" * (cells[first].nunique(dropna=False) > 4)
    spare = ", but for one, along which the lines run" if request.x == "obs" and several else ""
    return InputError(
        f"{' and '.join(keys)} {'vary but are' if several else 'varies but is'} on no axis ({first} = {values}). "
        f"Give {'each' if several else 'it'} lines, panels or one value{spare}: "
        f"--by {','.join([*request.by, first])}, or --panels {','.join([*request.panels, first])}, "
        f"or --where {first}=VALUE"
    )


def _along(cells: pd.DataFrame, request: _Request) -> list[str]:
    """Check that every key is accounted for. For an efficiency curve, return those along which its lines run."""
    shown, along = [key for key in (request.x, *request.by, *request.panels) if key in cells], []
    if request.x == "obs":
        for _, line in cells.groupby(factors.groups(cells, shown)):
            if len(own := factors.unshown(line, shown)) > 1:
                raise _refuse(own, line, request)
            along += own
    if hidden := factors.unshown(cells, [*shown, *along]):
        raise _refuse(hidden, cells, request)
    return list(dict.fromkeys(along))


def _check_counts(cells: pd.DataFrame, request: _Request, ax: Any) -> None:
    """Before a grid has run, its frame has no `system`, and these counts are the least that they can be."""
    lines, panels = (
        factors.groups(cells, [key for key in keys if key in cells]).nunique() for keys in (request.by, request.panels)
    )
    for count, noun, keys in ((lines, "lines", request.by), (panels, "panels", request.panels)):
        if count > _MOST:
            raise InputError(f"{', '.join(keys)} would make {count:,} {noun}, past {_MOST}; pick some with --where")
    if ax is not None and not all(isinstance(own, Axes) for own in np.ravel(ax)):
        raise InputError("ax must be a matplotlib Axes, or a list with one for each panel")
    if ax is not None and panels > np.size(ax):
        raise InputError(f"the figure has {counted(panels, 'panel')}, but ax holds {np.size(ax)}")


def _with_x(cells: pd.DataFrame, x: str) -> pd.DataFrame:
    """A key of one process says nothing of the others."""
    if x in cells and cells[x].isna().all():
        raise InputError(f"none of these cells has a value of {x}")
    return cells.dropna(subset=x) if x in factors.of_process(cells) else cells


def _note(cells: pd.DataFrame, request: _Request) -> None:
    lines = cells.groupby(factors.groups(cells, [*request.by, *request.panels]))
    if factors.groups(cells, request.by).nunique() > _DISTINCT:
        log.warning(f"past {_DISTINCT} lines, colours and markers repeat; --panels or --where would thin them")
    if request.x not in ("obs", "system", *factors.METHODS, "process", "layout", "means"):
        others = [key for key in factors.keys_in(cells) if key not in (request.x, "known_sigma")]
        if moving := [key for key in others if lines[key].nunique().max() > 1]:
            log.warning(f"along a line, {' and '.join(moving)} change{'s' * (len(moving) == 1)} with {request.x}")


def _with_eoc(cells: pd.DataFrame) -> pd.DataFrame:
    if set(summaries.EOC) & set(factors.keys_in(cells)):
        raise InputError("eoc is a key of a plug-in here, so the summary has no such measure")
    if lacking := int(cells["eoc"].isna().sum()):
        cause = f"the rows of {counted(lacking, 'cell')} were stored without an opportunity cost"
        raise InputError(f"{cause}; --recompute makes them again")
    return cells


def _kind(output: str | os.PathLike[str]) -> str:
    if (kind := Path(output).suffix.lower()[1:]) not in style.FORMATS or Path(output).is_dir():
        raise InputError(f"output = {output} must be a file that ends in .pdf, .svg or .png")
    return kind


def plot(
    grid: GridLike,
    x: str,
    y: str = "pcs",
    *,
    by: Keys = None,
    panels: Keys = None,
    where: Mapping[str, Any] | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    output: str | os.PathLike[str] | None = None,
    ax: Any = None,
    out: Folder = ".",
    jobs: int | None = None,
    macroreplications: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    recompute: bool = False,
) -> Figure:
    """Run what is missing, and draw `y` against the key `x`, or against "obs" for an efficiency curve.

    `y` is "pcs", "pics", "pgs", "obs", "eoc" or "shares". `by` and `panels` are the keys that make lines and panels;
    lines are by procedure unless you say otherwise. `where` keeps the cells with given values. Any other key that
    varies is an error. `output` is a PDF, SVG or PNG file to write. `ax` is your own axes, or one for each panel.
    """
    grid, kind = as_grid(grid, macroreplications), None if output is None else _kind(output)
    # The request is checked against the grid's keys first, so that a slip costs no simulation.
    keys = summaries.frame([*map(summaries.keys_of, grid.cells.values())], summaries.key_order(grid.cells.values()))
    with within(grid.label):
        request = _request(keys, x, y, by, panels, {} if where is None else where)
        sliced = _chosen(keys, request)
        chosen = _with_x(sliced, request.x)
        along = _along(chosen, request)
        _check_counts(chosen, request, ax)
    if len(chosen) < len(sliced):
        log.warning(f"left out, for want of {request.x}: {counted(len(sliced) - len(chosen), 'cell')}")
    if request.y == "shares":
        results = shares(grid, out=out, jobs=jobs, scheduler=scheduler, progress=progress)
    else:
        results = run(grid, out=out, jobs=jobs, scheduler=scheduler, progress=progress, recompute=recompute)
    with within(grid.label):
        cells = results[results["cell"].isin(chosen["cell"])]
        if request.y == "shares" and "system" in request.where:
            cells = factors.sliced(cells, {"system": request.where["system"]})
        _check_counts(cells, request, ax)
        _note(cells, request)
        figure = curves.draw(
            _with_eoc(cells) if request.y == "eoc" else cells,
            request.x,
            request.y,
            curves.Appearance(log_x=log_x, log_y=log_y),
            by=request.by,
            panels=request.panels,
            along=along,
            ax=ax,
        )
    if output is not None and kind:
        write(Path(output), style.rendered(figure, kind, _DPI))
    return figure
