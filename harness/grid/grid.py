"""A whole grid: its top level, its sweeps, and the cells that they make."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field

from harness import limits
from harness.errors import InputError, match, suggestion, within
from harness.grid import census, files
from harness.grid.catalogue import Catalogue
from harness.grid.cell import Cell
from harness.grid.named import read_configurations, read_layouts
from harness.grid.sweep import Dropped, Surroundings, Sweep
from harness.grid.vocabulary import CHOICES, EFFORT, PROBLEM, RELEASED_PROBLEM, TOP_LEVEL, spelt_right
from harness.parameters import Parameters

log = logging.getLogger("harness")
_BUILT_QUICKLY = 5000  # cells
_MOVE_DELTA = ("n0", "sigma", "sigmas", "replication_length")
_WHY_IDLE = {
    "n0": "with known variances, sampling starts from one observation",
    "eoc_bound": 'it goes with stop = "eoc"',
}


class _Heading(Parameters):
    title: str = ""
    max_observations: Annotated[int, Field(ge=1, le=limits.OBSERVATIONS)] = limits.PLUGIN_OBSERVATIONS


def _listed(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return list(value) if isinstance(value, list | tuple) else [value]


class Grid:
    """A validated grid, from a path, the name of a shipped grid, or a dict with the keys of a grid file.

    `name` is the folder under `results/`: by default the file's stem, or a dict's title.
    `macroreplications` replaces what the grid asks for. Only `name`, `title` and `len()` are public.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | Mapping[str, Any],
        *,
        name: str | None = None,
        macroreplications: int | None = None,
    ) -> None:
        if isinstance(source, Mapping):
            self.path, self.table, self.label = None, dict(source), "the grid"
        elif isinstance(source, str | os.PathLike):
            self.path = files.find(Path(source))
            self.table, self.label = files.read(self.path), os.fspath(source)
        else:
            raise InputError(f"a grid is a path, a name or a dict, not {type(source).__name__}")
        self.cells: dict[str, Cell] = {}
        self.dropped: list[Dropped] = []
        with within(self.label):
            self._read(macroreplications)
        if name is None and self.path:
            name = self.path.stem
        else:
            name = re.sub(r"[^\w.+-]+", "-", name or self._heading.title.lower())[:80].strip("-")
        self.name: str = name if name.strip(".") else "grid"
        self.title: str = self._heading.title or self.name
        self.max_observations = self._heading.max_observations

    def __len__(self) -> int:
        return len(self.cells)

    def __repr__(self) -> str:
        return f"<Grid {self.name}: {len(self):,} cells>"

    def _read(self, macroreplications: int | None) -> None:
        catalogue = Catalogue(self.path.parent if self.path else Path())
        own = {key: value for name, value in self.table.items() if (key := match(name, TOP_LEVEL))}
        for entry in _listed(own.get("plugins", [])):
            catalogue.load(entry)
        tables = _listed(own.get("sweep", {}))
        self._find_plugins(catalogue, [self.table, *tables])
        self._heading = _Heading.build({key: own[key] for key in _Heading.model_fields if key in own})
        layouts = read_layouts(own.get("layouts", {}), catalogue)
        configurations = read_configurations(own.get("configurations", {}))
        known = list(dict.fromkeys([*EFFORT, *CHOICES, *RELEASED_PROBLEM, *catalogue.keys, *PROBLEM, *TOP_LEVEL]))
        defaults = {key: value for key, value in spelt_right(self.table, known).items() if key not in TOP_LEVEL}
        if not tables or ("sweep" not in own and "procedure" not in defaults):
            raise InputError("has no [[sweep]]")

        sweeps, around = [], Surroundings(defaults, catalogue, layouts, configurations)
        for number, table in enumerate(tables, 1):
            with within(f"sweep {number}"):
                keys = spelt_right(table, known)
                if misplaced := [key for key in keys if key in TOP_LEVEL]:
                    raise InputError(f"{misplaced[0]} belongs at the top level, above the first [[sweep]]")
                if macroreplications is not None:
                    keys = {key: value for key, value in keys.items() if key != "target_se"}
                    keys["macroreplications"] = macroreplications
                sweeps.append(Sweep(number, keys, around))
        _check_keys_and_size(sweeps, around)
        for sweep in sweeps:
            with within(f"sweep {sweep.number}"):
                self._expand(sweep)
        rows = sum(cell.macroreplications for cell in self.cells.values())
        if rows > limits.ROWS:
            raise InputError(f"its cells and macroreplications make {rows:,} rows, past the limit of {limits.ROWS:,}")

    @staticmethod
    def _find_plugins(catalogue: Catalogue, tables: list[Any]) -> None:
        """Functions and entry points bring keys of their own, so they are found before keys are checked."""
        for number, table in enumerate(tables):
            for name, value in table.items() if isinstance(table, Mapping) else ():
                if kind := match(name, ("process", "procedure", "estimator")):
                    with within(f"sweep {number}" if number else "top level"):
                        for level in _listed(value):
                            catalogue.find(kind, level)

    def _expand(self, sweep: Sweep) -> None:
        before, empty, idle, used = len(self.dropped), True, set[str](), set[str]()
        for cell in sweep.cross():
            if isinstance(cell, Dropped):
                self.dropped.append(cell)
            else:
                empty, twin, own = False, self.cells.get(cell.id), cell.procedure
                idle |= set(own.idle_keys)
                used |= {key for key in _WHY_IDLE if key in vars(own) and key not in own.idle_keys}
                if twin and twin.seed != cell.seed:
                    raise InputError(
                        f"seed = {cell.seed}, but an earlier sweep has cell {cell} with seed = {twin.seed}"
                    )
                if not twin or (cell.macroreplications, cell.layers) > (twin.macroreplications, twin.layers):
                    self.cells[cell.id] = cell
            if len(self.cells) > limits.CELLS or len(self.dropped) > limits.CROSSINGS:
                raise InputError(f"the lists cross to more than the limit of {limits.CELLS:,} cells")
        if empty:
            reasons = list(dict.fromkeys(dropped.reason for dropped in self.dropped[before:]))
            raise InputError(f"no cell is left: {'; '.join(reasons[:6])}{'; …' if len(reasons) > 6 else ''}")
        for key in sorted((idle & sweep.own.keys()) - used - ({"n0"} if sweep.has_automatic_delta else set())):
            log.warning(f"{key} has no effect in sweep {sweep.number}: {_WHY_IDLE[key]}")
        _note_moving_delta(sweep)


def _note_moving_delta(sweep: Sweep) -> None:
    crossed = {key for _, outer, _ in sweep.plans for key, levels in outer.items() if len(levels) > 1}
    if sweep.has_automatic_delta and (keys := [key for key in _MOVE_DELTA if key in crossed]):
        log.warning(
            f'in sweep {sweep.number}, delta is "auto", so δ and the true means move with {" and ".join(keys)}. '
            "To hold the problem fixed, give delta a number"
        )


def _check_keys_and_size(sweeps: list[Sweep], around: Surroundings) -> None:
    claimed, crossings = set[str]().union(*(sweep.claimed - sweep.own.keys() for sweep in sweeps)), 0
    for sweep in sweeps:
        with within(f"sweep {sweep.number}"):
            sweep.leave_to_plugins(claimed)
            _check_taken(sweep.own, sweep.taken, around.catalogue, "this sweep")
            if (crossings := crossings + sweep.crossings) > limits.CROSSINGS:
                raise InputError(f"the lists cross to {crossings:,} cells, past the limit of {limits.CELLS:,}")
    taken = set[str]().union(*(sweep.taken for sweep in sweeps))
    _check_taken(around.defaults, taken, around.catalogue, "any sweep")
    if crossings > _BUILT_QUICKLY or any("m0" in sweep.keys and sweep.crossings > 500 for sweep in sweeps):
        fewest = census.fewest_cells(sweeps)
        if (cells := sum(fewest.values())) > limits.CELLS:
            raise InputError(f"the lists cross to {cells:,} cells or so, past the limit of {limits.CELLS:,}")
        if (rows := sum(count * sweep.effort.total(1 - 1e-7) for sweep, count in fewest.items())) > limits.ROWS:
            raise InputError(
                f"its cells and macroreplications make {rows:,} rows or so, past the limit of {limits.ROWS:,}"
            )


def _check_taken(keys: Mapping[str, Any], taken: set[str], catalogue: Catalogue, where: str) -> None:
    for key in keys:
        if key == "n0" and key not in taken:  # grids often share it, and it cannot be a slip for another key
            log.warning(f"n0 has no effect in {where}, since nothing there has a first stage")
        elif key not in taken:
            owners = catalogue.owners(key)
            nearest = suggestion(key, sorted(taken))
            hint = f"; {nearest}" if nearest.startswith("did") else ""
            raise InputError(f"nothing in {where} takes {key}, which is a key of {owners}{hint}")


GridLike: TypeAlias = Grid | str | os.PathLike[str] | Mapping[str, Any]


def as_grid(grid: GridLike, macroreplications: int | None = None) -> Grid:
    if not isinstance(grid, Grid):
        return Grid(grid, macroreplications=macroreplications)
    if macroreplications is None:
        return grid
    resized = Grid(grid.path or grid.table, macroreplications=macroreplications)
    resized.name = grid.name
    return resized
