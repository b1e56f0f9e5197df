"""A grid's cells as a data frame: their keys, and what their stored rows show."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis import estimates, layers
from harness.arrays import Flags, Records
from harness.grid.cell import Cell
from harness.grid.grid import Grid
from harness.grid.vocabulary import EFFORT, MEASURES, PROBLEM
from harness.parameters import show
from harness.store.reader import Reader

log = logging.getLogger("harness")
EOC = ("eoc", "eoc_se")  # not reserved, since a plug-in may have had such a key before they were measures


def stored(cells: Iterable[Cell], store: Reader) -> Iterator[tuple[Cell, Records, Flags]]:
    by_id = {cell.id: cell for cell in cells}
    for name, rows, have in store.rows({name: cell.macroreplications for name, cell in by_id.items()}):
        yield by_id[name], rows, have


def _column(values: list[Any]) -> Any:
    """One type for a whole column, as Parquet needs. Whole numbers stay whole where some are missing."""
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({int}, {bool}) and all(value is None or abs(value) < 2**63 for value in values):
        return pd.array(values, "Int64" if int in kinds else "boolean") if None in values else values
    if kinds <= {int, float}:
        return pd.Series(values, dtype=float)
    return [value if value is None or isinstance(value, str) else _text(value) for value in values]


def _text(value: Any) -> str:
    return f"[{', '.join(map(show, value))}]" if isinstance(value, tuple) else show(value)


def frame(records: list[Mapping[str, Any]], order: Iterable[str] = ()) -> pd.DataFrame:
    names = dict.fromkeys([*order, *(name for record in records for name in record)])
    return pd.DataFrame({name: _column([record.get(name) for record in records]) for name in names})


def keys_of(cell: Cell) -> dict[str, Any]:
    return {
        "cell": cell.id,
        **cell.keys,
        "p_star": cell.nominal,
        "seed": cell.seed,
        **({"layers": cell.layers} if cell.layers else {}),
    }


def key_order(cells: Iterable[Cell]) -> list[str]:
    """The process and its keys, then the problem's, then the procedure's, and the effort last."""
    names: dict[str, int] = {}
    for cell in cells:
        for name in keys_of(cell):
            late = 5 if name in EFFORT else 3 if name == "procedure" else 2 if name in PROBLEM else None
            first = name in ("cell", "process", "layout")
            names.setdefault(name, 0 if first else late or (1 if name in cell.setting.keys else 4))
    return sorted(names, key=names.__getitem__)


def displaced(measure: Collection[str], keys: Collection[str]) -> Collection[str]:
    """A measure's columns, if a plug-in's key has the name of any of them. The key wins, and they all go."""
    clash = next((name for name in measure if name in keys), None)
    if clash is None:
        return ()
    log.warning(f"{clash} is a plug-in's key here, so that measure is left out; the rows have opportunity_cost")
    return measure


def summarise(grid: Grid, store: Reader) -> pd.DataFrame:
    """A row for each cell that has any rows stored, from just the macroreplications that the grid asks for."""
    keys = key_order(grid.cells.values())
    left_out = displaced(EOC, keys)
    records: list[Mapping[str, Any]] = []
    for cell, rows, have in stored(grid.cells.values(), store):
        if count := int(have.sum()):
            found = estimates.measures(rows if have.all() else rows[have])
            found |= layers.quantiles(rows, cell.layers) if cell.layers and have.all() else {}
            shown = {name: value for name, value in found.items() if name not in left_out}
            records.append(keys_of(cell) | {"macroreplications": count} | shown)
    if sizes := [cell.macroreplications for cell in grid.cells.values() if cell.layers]:
        layers.note_missing_errors(min(sizes))
    return frame(records, [*keys, "macroreplications", *MEASURES, *(() if left_out else EOC)])


def key_columns(table: pd.DataFrame) -> list[str]:
    """The keys of a summary or a comparison. They are known by their place, since one may be named like a measure."""
    names = list(table.columns)
    end = names.index("macroreplications") if "macroreplications" in names else len(names)
    return [name for name in names[:end] if name != "cell" and name not in MEASURES]


def swept(table: pd.DataFrame) -> list[str]:
    """The keys that vary, less those that only follow from others, as an automatic δ does."""

    def settings(keys: list[str]) -> int:
        return len(table[keys].drop_duplicates()) if keys else 1

    names = [name for name in key_columns(table) if table[name].nunique(dropna=False) > 1]
    before = list(table.columns[: table.columns.get_loc("procedure")])
    for name in ("seed", "layers", "known_sigma", "delta_b", "delta", "warm_up", "n0", "k"):
        if name in names:
            rest = [other for other in names if other != name]
            others = [other for other in rest if other in before or name in ("seed", "layers")]
            groups = table.groupby(others, dropna=False)[name].nunique() if others else [table[name].nunique()]
            # Two cells may differ only in whether they have the key at all.
            if max(groups) <= 1 and settings(rest) == settings(names):
                names = rest
    return names
