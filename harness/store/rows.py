"""What is kept of one macroreplication of one cell."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from harness.arrays import Flags, Records

FORMAT = 2
_FIRST = [("correct", "?"), ("good", "?"), ("capped", "?"), ("observations", "i8"), ("selected_count", "i4")]
ROW_OF_FORMAT = {1: np.dtype(_FIRST), 2: np.dtype([*_FIRST, ("selected", "i4"), ("opportunity_cost", "f8")])}
ROW = ROW_OF_FORMAT[FORMAT]
COLUMNS: tuple[str, ...] = ROW.names or ()
NULLS = {"selected": -1, "opportunity_cost": np.nan}  # what stands for a null in memory

Definition: TypeAlias = dict[str, str]


def only_corrected(stored: Definition, wanted: Definition) -> bool:
    """Whether all that has changed is that built-ins' revisions were raised. A plug-in's is a long digest."""

    def raised(key: str) -> bool:
        revisions = stored[key], wanted[key]
        built_in = key.startswith("code of ") and all(own.isdecimal() and len(own) < 8 for own in revisions)
        return built_in and int(stored[key]) < int(wanted[key])

    return stored.keys() == wanted.keys() and all(stored[key] == wanted[key] or raised(key) for key in wanted)


def is_null(rows: Records, name: str) -> Flags:
    if name not in NULLS:
        return np.zeros(rows.shape, bool)
    null: Flags = np.isnan(rows[name]) if ROW[name].kind == "f" else rows[name] == NULLS[name]
    return null


def from_format_1(rows: Records) -> Flags:
    """Which rows were stored before `selected` and `opportunity_cost` were. Any other selection has a cost."""
    old: Flags = is_null(rows, "opportunity_cost") & (rows["selected_count"] > 0)
    return old


def same_rows(stored: Records, fresh: Records) -> bool:
    """Whether rows that were simulated again agree with stored ones, in all that the stored ones have."""
    if stored.shape != fresh.shape:
        return False
    old = from_format_1(stored)
    for name in COLUMNS:
        equal = (stored[name] == fresh[name]) | (is_null(stored, name) & (old | is_null(fresh, name)))
        if not equal.all():
            return False
    return True
