"""Looking into results: a paired comparison, the report page, and one macroreplication replayed."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness.analysis import pairs, summaries
from harness.api.runs import Folder, folder_of, open_store
from harness.errors import InputError, RunError, suggestion
from harness.grid.cell import Cell
from harness.grid.grid import Grid, GridLike, as_grid
from harness.scheduling import runner
from harness.simulation.trace import trace
from harness.store.reader import Reader
from harness.store.rows import COLUMNS, same_rows


def compare(
    grid: GridLike, first: str, second: str, *, out: Folder = ".", macroreplications: int | None = None
) -> pd.DataFrame:
    """The ratio of OBS and the difference in PCS, `first` against `second`, on their shared stored paths.

    Each is a procedure's name or a cell's id. There is a row for each pair of matching cells.
    """
    grid = as_grid(grid, macroreplications)
    matched = pairs.matches(grid, first, second)
    if not matched:
        raise InputError(f"{grid.label}: {first} and {second} have no two cells on the same problem")
    return pairs.compare(matched, open_store(grid, out))


def write_report(grid: GridLike, *, out: Folder = ".", macroreplications: int | None = None) -> Path:
    """Write tables, figures and one self-contained HTML page from stored results; return the page's path."""
    from harness.report.grid_page import write_page

    grid = as_grid(grid, macroreplications)
    store = open_store(grid, out)
    first, *others = dict.fromkeys(cell.procedure.name for cell in grid.cells.values())
    matched = [pair for other in others for pair in pairs.matches(grid, other, first)]
    paired = pairs.compare(matched[: 2 * len(grid)], store) if matched else None
    return write_page(grid, summaries.summarise(grid, store), paired, store, folder_of(grid, out, "figures"))


@dataclass(frozen=True)
class Replay:
    """`systems` has a row for each system, numbered from 1 (the best), in the order in which they left."""

    systems: pd.DataFrame
    row: dict[str, int]
    stored: bool  # whether there was a stored row, which is then known to be the same
    figure: Path


def _cell(grid: Grid, name: str) -> Cell:
    found = [cell for key, cell in grid.cells.items() if key.startswith(name.strip().lower())]
    if len(found) != 1:
        hint = "several begin so" if found else suggestion(name, list(grid.cells)[:5] if len(name) < 6 else grid.cells)
        raise InputError(f"{grid.label} has no one cell {name}; {hint[:200]}. `harness plan` lists them")
    return found[0]


def replay(grid: GridLike, *, cell: str, macroreplication: int, out: Folder = ".") -> Replay:
    """Rerun one macroreplication, confirm that it matches its stored row, and draw it."""
    from harness.report.replay_figure import draw

    grid = as_grid(grid)
    own = _cell(grid, cell)
    store = Reader(folder_of(grid, out), runner.definitions(grid))
    size = max(own.macroreplications, store.size(own.id))
    if not 0 <= macroreplication < size:
        raise InputError(f"macroreplication = {macroreplication} must lie from 0 to {size - 1:,}")
    traced = trace(own, macroreplication, grid.max_observations)
    ((_, rows, have),) = store.rows({own.id: macroreplication + 1})
    if have[-1] and not same_rows(rows[-1:], traced.row):
        raise RunError(
            f"cell {own.id}, macroreplication {macroreplication}, now gives {traced.row[0]} where {rows[-1]} is "
            "stored. A plug-in may draw random numbers of its own, or the source code has changed"
        )
    if not have[-1]:
        logging.getLogger("harness").warning("this macroreplication is not stored, so it was run afresh")
    outcome = traced.outcome
    rivals = np.full(own.problem.k, -1) if outcome.rivals is None else outcome.rivals[0]
    systems = pd.DataFrame(
        {
            "system": np.arange(1, own.problem.k + 1),
            "true_mean": traced.true_means,
            "mean": traced.means,
            "observations": outcome.counts[0],
            "eliminated_by": pd.Series(rivals + 1, dtype="Int64").where(rivals >= 0),
            "selected": outcome.selected[0],
        }
    ).sort_values(["observations", "selected"], ignore_index=True)
    figure = draw(traced, folder_of(grid, out, "figures") / f"replay-{own.id}-{macroreplication}")
    return Replay(systems, {name: traced.row[name].item() for name in COLUMNS}, bool(have[-1]), figure)
