"""A file, a data frame, a mapping or an array, as each system's observations."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.errors import InputError, suggestion, within
from harness.reading import files, shapes, sheets

_HINTS = ("system", "value", "block", "systems_in_rows", "wide", "decimal")
OPTIONS = (*_HINTS, "ignore", "sheet", "header_row", "encoding")


def read_series(source: Any, options: Mapping[str, Any]) -> dict[Hashable, Floats]:
    """The systems keep the order in which they are stated. Where there are blocks, rows are aligned by them."""
    for name in options:
        if name not in OPTIONS:
            raise InputError(f"{name} is not an option for reading data; {suggestion(name, OPTIONS)}")
    if isinstance(source, str | os.PathLike):
        raw, place = files.read(Path(source), options.get("sheet"), options.get("encoding")), str(source)
    else:
        frame = pd.DataFrame(source)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        raw, place = files.Raw(list(enumerate(rows, 1)), names=[*map(str, frame.columns)]), "the data"
    with within(place):
        sheet = sheets.sheet_of(raw, options.get("header_row")).without(options.get("ignore", ()))
        systems = shapes.by_system(sheet, shapes.Hints(**{key: options[key] for key in _HINTS if key in options}))
        return {name: np.array(values, float) for name, values in shapes.in_order(systems).items()}
