"""Looking into results: a paired comparison, and the report page."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from harness.analysis import pairs, summaries
from harness.api.runs import Folder, folder_of, open_store
from harness.errors import InputError
from harness.grid.grid import GridLike, as_grid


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
