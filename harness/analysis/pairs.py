"""Paired comparison of two procedures on the paths that they share."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from harness.analysis.estimates import Z95, mean_with_error
from harness.analysis.summaries import displaced, frame, key_order, stored
from harness.arrays import Flags, Floats, Records
from harness.errors import InputError, suggestion
from harness.grid.cell import Cell
from harness.grid.grid import Grid
from harness.store.reader import Reader

Keys: TypeAlias = Mapping[str, Hashable]


def _student_95(n: int) -> float:
    return float(special.stdtrit(n - 1, 0.975)) if n > 1 else math.nan


def _obs_ratio(x: Floats, y: Floats) -> tuple[float, ...]:
    """By the delta method, with an interval that is symmetric in the logarithm."""
    if not (x.any() and y.any()):
        return (math.nan,) * 4
    ratio = float(x.mean() / y.mean())
    relative = mean_with_error(x / x.mean() - y / y.mean())[1]
    factor = math.exp(_student_95(len(x)) * relative)
    return ratio, ratio * relative, ratio / factor, ratio * factor


def _pcs_difference(x: Flags, y: Flags) -> tuple[float, ...]:
    """With Agresti and Min's interval."""
    n, wins, losses = len(x), int(np.count_nonzero(x & ~y)), int(np.count_nonzero(y & ~x))
    se = math.sqrt(wins + losses - (wins - losses) ** 2 / n) / n
    centre, half = (
        (wins - losses) / (n + 2),
        Z95 * math.sqrt(wins + losses + 1 - (wins - losses) ** 2 / (n + 2)) / (n + 2),
    )
    return (wins - losses) / n, se, max(centre - half, -1.0), min(centre + half, 1.0)


def _eoc_difference(x: Floats, y: Floats) -> tuple[float, ...]:
    """Near PCS 1 few pairs differ, and their spread says too little.

    So, much as Agresti and Min do, the interval allows for one more pair each way, at a wrong selection's typical cost.
    If neither side ever had a cost, nothing bounds it.
    """
    difference, se = mean_with_error(x - y)
    costs = np.concatenate([x[x > 0], y[y > 0]])
    if not costs.size:
        return difference, se, math.nan, math.nan
    typical = float(costs.max() * np.sqrt(np.mean((costs / costs.max()) ** 2)))
    half = _student_95(len(x)) * math.hypot(se, math.sqrt(2) * typical / len(x))
    return difference, se, difference - half, difference + half


def _columns(measure: str) -> list[str]:
    return [measure + ending for ending in ("", "_se", "_low", "_high")]


def paired(first: Records, second: Records) -> dict[str, float]:
    """The ratio of OBS and the differences in PCS and EOC, each with its error and its 95% interval."""
    found = {
        "obs_ratio": _obs_ratio(first["observations"].astype(float), second["observations"].astype(float)),
        "pcs_difference": _pcs_difference(first["correct"], second["correct"]),
        "eoc_difference": _eoc_difference(first["opportunity_cost"], second["opportunity_cost"]),
    }
    result: dict[str, float] = {"macroreplications": len(first)}
    for measure, values in found.items():
        result.update(zip(_columns(measure), values, strict=True))
    return result


def _named(grid: Grid, name: str) -> dict[tuple[int, int], list[Cell]]:
    by_paths = defaultdict(list)
    for cell in grid.cells.values():
        if name.strip().lower() in (cell.id, cell.procedure.name.lower()):
            by_paths[cell.problem.identity, cell.seed].append(cell)
    if not by_paths:
        known = dict.fromkeys(cell.procedure.name for cell in grid.cells.values())
        raise InputError(f"{grid.label} has no procedure or cell {name}; {suggestion(name, known)}")
    return by_paths


def _hashable(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return frozenset((key, _hashable(part)) for key, part in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_hashable, value))
    return value if isinstance(value, Hashable) else repr(value)


def _must_agree(first: list[Keys], second: list[Keys]) -> list[str]:
    """The keys that are swept on both sides; and the budget, if the sides have one in common."""

    def values(side: list[Keys], name: str) -> set[Hashable]:
        return {keys.get(name) for keys in side}

    names = {name for keys in first for name in keys}
    swept = [name for name in names if len(values(first, name)) > 1 and len(values(second, name)) > 1]
    return [*swept, "budget"] if (values(first, "budget") & values(second, "budget")) - {None} else swept


def matches(grid: Grid, first: str, second: str) -> list[tuple[Cell, Cell]]:
    """Cells on the same paths that agree in every key that is swept for both, and a curve's budget by budget."""
    pairs, seconds = [], _named(grid, second)
    for paths, own in _named(grid, first).items():
        others = seconds.get(paths, [])
        keys = {cell: {name: _hashable(value) for name, value in cell.keys.items()} for cell in (*own, *others)}
        shared = _must_agree([keys[cell] for cell in own], [keys[cell] for cell in others])
        partners = defaultdict(list)
        for cell in others:
            partners[*map(keys[cell].get, shared)].append(cell)
        pairs += [(a, b) for a in own for b in partners[*map(keys[a].get, shared)] if a is not b]
    return pairs


def compare(pairs: list[tuple[Cell, Cell]], store: Reader) -> pd.DataFrame:
    cells = dict.fromkeys(cell for pair in pairs for cell in pair)
    loaded = {cell: (rows, have) for cell, rows, have in stored(cells, store)}
    order = [name for name in key_order(cells) if name not in ("seed", "layers")]
    left_out = displaced(_columns("eoc_difference"), order)
    records: list[Mapping[str, Any]] = []
    for a, b in pairs:
        size = min(a.macroreplications, b.macroreplications)
        both = loaded[a][1][:size] & loaded[b][1][:size]
        if both.any():
            given = {name: value for cell in (b, a) for name, value in cell.keys.items() if value is not None}
            found = paired(loaded[a][0][:size][both], loaded[b][0][:size][both])
            shown = {name: value for name, value in found.items() if name not in left_out}
            records.append({"cell": a.id, **given, "against": b.procedure.name, "against_cell": b.id, **shown})
    return frame(records, order)
