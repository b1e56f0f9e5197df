"""Planning a grid, running it, and reading what is stored."""

from __future__ import annotations

import io
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from harness.analysis import layers as nesting
from harness.analysis import summaries
from harness.errors import InputError
from harness.files.atomic import write
from harness.forecasts import costs
from harness.forecasts.procedures import forecast
from harness.grid.grid import Grid, GridLike, as_grid
from harness.scheduling import backlog, runner, versions
from harness.scheduling.definitions import why_stale
from harness.scheduling.progress import showing
from harness.store.reader import Reader
from harness.store.rows import COLUMNS, NULLS, is_null
from harness.store.writer import writing

Folder: TypeAlias = str | os.PathLike[str]
log = logging.getLogger("harness")


def folder_of(grid: Grid, out: Folder, kind: str = "results") -> Path:
    if os.path.isfile(out):
        raise InputError(f"out = {out} is a file, not a folder")
    return Path(out) / kind / grid.name


def run_into(grid: Grid, folder: Path, jobs: int | None, scheduler: Any, progress: bool) -> pd.DataFrame:
    with showing(grid.name, progress) as advance:
        machines = runner.Machines(jobs, scheduler, advance)
        with writing(folder, runner.definitions(grid), versions.code()) as store:
            runner.complete(grid, store, machines)
            table, buffer = summaries.summarise(grid, store), io.BytesIO()
            table.to_parquet(buffer, index=False)
            write(folder / "summary.parquet", buffer.getvalue())
    return table


def run(
    grid: GridLike,
    *,
    out: Folder = ".",
    jobs: int | None = None,
    macroreplications: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate what `out/results/` lacks, and return the summary: a row for each cell.

    `jobs` is the number of processes, by default one for each core. `scheduler` is a Dask address or `Client`.
    """
    grid = as_grid(grid, macroreplications)
    return run_into(grid, folder_of(grid, out), jobs, scheduler, progress)


def open_store(grid: Grid, out: Folder) -> Reader:
    """A store to read results from, with a note on whatever it lacks."""
    store = Reader(folder_of(grid, out), runner.definitions(grid))
    for reason in {why_stale(stored, store.definitions[cell]) for cell, stored in store.stale.items()}:
        log.warning(f"some stored rows are left out: {reason}")
    lacking = runner.missing(grid, store)
    rows = sum(len(gap) for gaps in lacking.values() for gap in gaps)
    if rows == sum(cell.macroreplications for cell in grid.cells.values()):
        raise InputError(f"{store.folder} holds no results for {grid.label}; `harness run` makes them")
    if lacking:
        log.warning(f"{len(lacking):,} of {len(grid):,} cells lack macroreplications; `harness run` adds them")
    if any(store.made_by_other_code(cell, versions.code()) for cell in grid.cells):
        log.warning("some rows were made by other source code; `harness run` checks that they still hold")
    return store


def summary(grid: GridLike, *, out: Folder = ".", macroreplications: int | None = None) -> pd.DataFrame:
    """A row for each cell, from stored results. Nothing is simulated."""
    grid = as_grid(grid, macroreplications)
    return summaries.summarise(grid, open_store(grid, out))


def runs(grid: GridLike, *, out: Folder = ".", macroreplications: int | None = None) -> pd.DataFrame:
    """A row for each stored macroreplication that the grid asks for, in order."""
    grid = as_grid(grid, macroreplications)
    loaded = list(summaries.stored(grid.cells.values(), open_store(grid, out)))
    codes = np.repeat(np.arange(len(loaded), dtype=np.int32), [have.sum() for _, _, have in loaded])
    columns: dict[str, Any] = {name: np.concatenate([rows[name][have] for _, rows, have in loaded]) for name in COLUMNS}
    for name in NULLS:
        nullable = pd.arrays.FloatingArray if columns[name].dtype.kind == "f" else pd.arrays.IntegerArray
        columns[name] = nullable(columns[name], np.concatenate([is_null(rows, name)[have] for _, rows, have in loaded]))
    numbers = np.concatenate([np.flatnonzero(have) for _, _, have in loaded])
    cells = pd.Categorical.from_codes(codes, list(grid.cells))
    return pd.DataFrame({"cell": cells, "macroreplication": numbers, **columns}, copy=False)


def layers(grid: GridLike, *, out: Folder = ".", macroreplications: int | None = None) -> pd.DataFrame:
    """A row for each cell, layer and measure: how much the experiments of that layer vary."""
    grid = as_grid(grid, macroreplications)
    cells = [cell for cell in grid.cells.values() if cell.layers]
    if not cells:
        raise InputError(f"{grid.label} has no layers")
    records: list[Mapping[str, Any]] = [
        summaries.keys_of(cell) | record
        for cell, rows, have in summaries.stored(cells, open_store(grid, out))
        for record in (nesting.by_layer(rows, cell.layers) if have.all() else ())
    ]
    return summaries.frame(records, summaries.key_order(cells))


def plan(grid: GridLike, *, out: Folder = ".", macroreplications: int | None = None) -> pd.DataFrame:
    """A row for each cell: what is `stored`, the `expected_obs` of one macroreplication, and `seconds`.

    `seconds` is the cell's share of the time on one core for what is missing. Nothing is simulated.
    Both are forecasts from theory, and are empty for a plug-in procedure.
    """
    grid = as_grid(grid, macroreplications)
    lacking = runner.missing(grid, Reader(folder_of(grid, out), runner.definitions(grid)))
    seconds = dict.fromkeys(grid.cells.values(), 0.0)
    for group in backlog.group(lacking):
        pairs = zip(group.cells, group.forecasts, strict=True)
        alone = np.array([costs.cost([cell], [own]).seconds for cell, own in pairs])
        for cell, share in zip(group.cells, (alone / alone.sum()).tolist(), strict=True):
            seconds[cell] += share * group.seconds_left
    records: list[Mapping[str, Any]] = []
    for cell in grid.cells.values():
        count = cell.macroreplications
        record = summaries.keys_of(cell) | {"macroreplications": count}
        record["stored"] = count - sum(map(len, lacking.get(cell, [])))
        known = forecast(cell.procedure, costs.outlook(cell.problem))
        counts = known.counts if known else np.zeros(1)
        cost = {
            "expected_obs": float(counts.sum()) * (cell.problem.replication_length or 1),
            "seconds": seconds[cell],
        }
        records.append(record | (cost if known else dict.fromkeys(cost)))
    return summaries.frame(records, summaries.key_order(grid.cells.values()))
