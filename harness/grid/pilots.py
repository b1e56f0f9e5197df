"""One value of the key `data`, read as a pilot sample."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harness.errors import InputError, match, within
from harness.parameters import show
from harness.processes.independent import Pilot


def read_pilot(given: Any, folder: Path) -> Pilot:
    """A path relative to the grid, data as `select` takes them, or a table of `path` and reading options."""
    from harness.reading.series import OPTIONS, read_series

    options: dict[str, Any] = {}
    if isinstance(given, Mapping) and any(match(key, ["path"]) for key in given):
        options = {match(key, [*OPTIONS, "path"]) or key: value for key, value in given.items()}
        given = options.pop("path")
    label = None
    if isinstance(given, str | os.PathLike):
        label = ", ".join([os.fspath(given), *(f"{key} = {show(value)}" for key, value in options.items())])
        given = folder / os.fspath(given).replace("\\", "/")
    elif not hasattr(given, "__len__"):
        raise InputError(f"data = {show(given)} must be a path, a table with a path, or a data frame")
    with within("data"):
        series = read_series(given, options)
        if len(series) < 2:
            raise InputError(f"has {len(series)} system, and a problem needs two")
        if empty := [name for name, values in series.items() if not len(values)]:
            raise InputError(f"system {empty[0]} has no values")
    return Pilot(series, label)
