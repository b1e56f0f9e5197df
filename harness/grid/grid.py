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
from harness.grid import files
from harness.grid.catalogue import Catalogue
from harness.grid.cell import Cell
from harness.grid.named import read_configurations, read_layouts
from harness.grid.sweep import Dropped, Sweep
from harness.grid.vocabulary import CHOICES, EFFORT, PROBLEM, RIVALS, TOP_LEVEL, spelt_right
from harness.parameters import Parameters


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
        catalogue = Catalogue()
        own = {key: value for name, value in self.table.items() if (key := match(name, TOP_LEVEL))}
        for entry in _listed(own.get("plugins", [])):
            catalogue.load(entry, self.path.parent if self.path else Path())
        tables = _listed(own.get("sweep", {}))
        self._find_plugins(catalogue, [self.table, *tables])
        self._heading = _Heading.build({key: own[key] for key in _Heading.model_fields if key in own})
        layouts = read_layouts(own.get("layouts", {}), catalogue)
        configurations = read_configurations(own.get("configurations", {}))
        known = list(dict.fromkeys([*EFFORT, *CHOICES, *PROBLEM, *catalogue.keys, *TOP_LEVEL]))
        defaults = {key: value for key, value in spelt_right(self.table, known).items() if key not in TOP_LEVEL}
        if not tables or ("sweep" not in own and "procedure" not in defaults):
            raise InputError("has no [[sweep]]")

        sweeps, crossings = [], 0
        for number, table in enumerate(tables, 1):
            with within(f"sweep {number}"):
                keys = spelt_right(table, known)
                if misplaced := [key for key in keys if key in TOP_LEVEL]:
                    raise InputError(f"{misplaced[0]} belongs at the top level, above the first [[sweep]]")
                rivals = {rival for key in keys for rival in RIVALS.get(key, ())}
                merged = {key: value for key, value in defaults.items() if key not in rivals} | keys
                if macroreplications is not None:
                    merged = {key: value for key, value in merged.items() if key != "target_se"}
                    merged["macroreplications"] = macroreplications
                sweeps.append(Sweep(number, merged, catalogue, layouts, configurations))
                _check_taken(keys, sweeps[-1].taken, catalogue, "this sweep")
                crossings += sweeps[-1].crossings
                if crossings > limits.CROSSINGS:
                    raise InputError(f"the lists cross to {crossings:,} cells, past the limit of {limits.CELLS:,}")
        _check_taken(defaults, set().union(*(sweep.taken for sweep in sweeps)), catalogue, "any sweep")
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
        before, empty = len(self.dropped), True
        for cell in sweep.cross():
            if isinstance(cell, Dropped):
                self.dropped.append(cell)
            else:
                empty, twin = False, self.cells.get(cell.id)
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


def _check_taken(keys: Mapping[str, Any], taken: set[str], catalogue: Catalogue, where: str) -> None:
    for key in keys:
        if key == "n0" and key not in taken:  # grids often share it, and it cannot be a slip for another key
            logging.getLogger("harness").warning(f"n0 has no effect in {where}, since nothing there has a first stage")
        elif key not in taken:
            owners = ", ".join(catalogue.owners(key))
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
