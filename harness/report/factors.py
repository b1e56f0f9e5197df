"""The keys of a frame of cells: their names in words, slices by their values, and those that a figure must show."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from harness.analysis.summaries import key_columns
from harness.errors import InputError, match, suggestion
from harness.report.entries import as_text

METHODS = ("procedure", "estimator")
# Where two keys change together, the earlier one here is taken to follow from the other.
_FOLLOWERS = ("known_sigma", "delta_b", "delta", "warm_up", "n0", "goal", "k", "sigmas")
_NAMES = ("process", "layout", "configuration", "procedure", "estimator", "problem")
_SYMBOLS = {"delta": "δ", "phi": "φ", "theta": "θ", "rho": "ρ", "sigma": "σ", "p_star": "P*"}
_WORDS = {
    "k": "Number of systems, k",
    "n0": "First-stage size, n0",
    "m0": "Batch size, m0",
    "n": "Sample size, n",
    "delta": "Indifference zone, δ",
    "phi": "Autoregressive coefficient, φ",
    "theta": "Moving-average coefficient, θ",
    "rho": "Traffic intensity, ρ",
    "sigma": "Standard deviation, σ",
    "sigmas": "Standard deviations",
    "p_star": "Nominal probability, P*",
    "budget": "Budget, in observations",
    "crn": "Common random numbers",
    "warm_up": "Warm-up, in observations",
    "truncation": "Truncation point",
    "max_per_system": "Most observations of one system",
    "eoc_bound": "Bound on the opportunity cost",
    "obm_df": "Degrees of freedom of OBM",
    "system": "System, counted from 0",
}


def in_words(key: str) -> str:
    return _WORDS.get(key) or key[:1].upper() + key[1:].replace("_", " ")


def level(value: Any, most: int = 60) -> str:
    """One value of a key, short enough for a figure. A cut keeps both ends, where long names tend to differ."""
    text = "none" if pd.isna(value) else as_text(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= most else f"{text[: most * 2 // 3]}…{text[-most // 4 :]}"


def label(values: Mapping[str, Any]) -> str:
    """The name of a line or a panel, from its keys. A column of ready-made names begins with an underscore."""
    given = {key: level(value) for key, value in values.items() if not pd.isna(value)}
    bare = [key for key in given if key in _NAMES or key.startswith("_")]
    parts = [text if key in bare else f"{_SYMBOLS.get(key, key)} = {text}" for key, text in given.items()]
    return ", ".join(parts or [f"no {key}" for key in values])


def keys_in(cells: pd.DataFrame) -> list[str]:
    """The keys that define a cell."""
    return [name for name in key_columns(cells) if name not in ("seed", "layers")]


def of_problem(cells: pd.DataFrame) -> list[str]:
    """The keys in which two procedures must agree to be compared fairly."""
    keys = keys_in(cells)
    before = keys[: keys.index("procedure")] if "procedure" in keys else keys
    return [key for key in keys if key == "p_star" or (key in before and key != "n0")]


def of_process(cells: pd.DataFrame) -> list[str]:
    keys = keys_in(cells)
    return [key for key in keys[: keys.index("k")] if key not in _NAMES] if "k" in keys else []


def groups(cells: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """A number for each row, shared by those that agree in these keys, in order of appearance."""
    if not keys:
        return pd.Series(0, cells.index)
    return cells.groupby(list(dict.fromkeys(keys)), dropna=False, sort=False).ngroup()


def _suffice(cells: pd.DataFrame, shown: list[str], problem: list[str]) -> bool:
    """Whether these keys tell the cells apart, and the procedures that they set side by side face one problem."""
    if groups(cells, shown).duplicated().any():
        return False
    # A key with one value, which only some procedures take, would stand in for the procedure.
    fixing = [key for key in shown if key not in METHODS and (key in problem or cells[key].nunique() > 1)]
    return not problem or bool(cells[problem].groupby(groups(cells, fixing)).nunique().max(axis=None) <= 1)


def unshown(cells: pd.DataFrame, shown: Iterable[str]) -> list[str]:
    """The fewest keys that a figure must show besides these. Every other key is constant, or follows from them."""
    shown = list(shown)
    varying = [key for key in keys_in(cells) if cells[key].nunique(dropna=False) > 1]
    needed, problem = [key for key in varying if key not in shown], [key for key in of_problem(cells) if key in varying]
    for key in dict.fromkeys([*_FOLLOWERS, *(key for key in needed[::-1] if key != "procedure"), "procedure"]):
        if key in needed and _suffice(cells, [*shown, *(other for other in needed if other != key)], problem):
            needed.remove(key)
    return needed


def named(name: object, known: Sequence[str], option: str) -> str:
    if (key := match(name, known)) is None:
        raise InputError(f"{option} = {name} is no key of these cells; {suggestion(str(name), known)}")
    return key


def _equal(value: Any, wanted: Any, tolerance: float) -> bool:
    def plain(own: Any) -> str:
        return "".join(str(list(own) if isinstance(own, tuple) else own).lower().split())

    def numbers(own: Any) -> list[float]:
        return [float(part) for part in plain(own).strip("[]").split(",")]

    try:
        pairs = list(zip(numbers(value), numbers(wanted), strict=True))
    except ValueError:
        return plain(value) == plain(wanted)
    return all(math.isclose(a, b, rel_tol=tolerance) for a, b in pairs)


def _matching(column: pd.Series, wanted: Any) -> pd.Series:
    levels = column.dropna().drop_duplicates().tolist()
    wanted = wanted.tolist() if isinstance(wanted, np.ndarray | np.generic) else wanted
    # An automatic δ is asked for as a table prints it, to five digits.
    for tolerance in (0.0, 1e-4):
        if len(found := [value for value in levels if _equal(value, wanted, tolerance)]) == 1:
            return column.isin(found)
    if isinstance(wanted, list | tuple | set | range) and wanted:
        return pd.concat([_matching(column, own) for own in wanted], axis=1).any(axis=1)
    if str(wanted).strip().lower() in ("", "none") and column.isna().any():
        return column.isna()
    listed = ", ".join([*map(level, levels[:12]), *["…"] * (len(levels) > 12)])
    raise InputError(f"no cell has {column.name} = {wanted}; choose from {listed or 'none'}")


def sliced(cells: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows with these values, or with any of a list of them. A procedure that lacks the key altogether stays."""
    kept = pd.Series(True, cells.index)
    for key, wanted in where.items():
        own = _matching(cells[key], wanted)
        if key in ("delta", "p_star") or key not in of_problem(cells):
            own |= cells[key].groupby(cells["procedure"]).transform("count") == 0
        kept &= own
    if not kept.any():
        raise InputError(f"no cell has {' and '.join(f'{key} = {own}' for key, own in where.items())}")
    return cells[kept]
