"""A sheet, wide or long, as the observations of each system."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from harness.errors import InputError
from harness.reading.sheets import Sheet, label

log = logging.getLogger("harness")
_SYSTEM = re.compile(r"(system|alternative|design|scenario|policy|treatment|population|variant)s?([ _]?(id|name))?")
_VALUE = re.compile(r"(value|observation|output|response|result|y)s?")
_COUNTER = re.compile(
    r"|#|unnamed: 0|(replication|replicate|rep|run|index|id|block|stage|row|obs|observation|sample|trial|seed"
    r"|year|month|week|day|date|period)s?[ _]?(id|no\.?|number|#)?"
)
_STATISTIC = re.compile(r"(min|max)(imum)?|median|count|std?\.? ?(dev|err)\w*\.?|se|standard \w+")
_TOTAL = re.compile(r"(grand )?(total|sum|mean|average|avg|sd|std|stdev|variance)s?:?")


@dataclass(frozen=True)
class Hints:
    """What the user has said of the columns."""

    system: str | None = None
    value: str | None = None
    block: str | None = None
    systems_in_rows: bool = False
    wide: bool = False
    decimal: str | None = None


@dataclass
class Series:
    """One system's observations, each with its block and its place in the file."""

    values: list[float | None] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    matched: bool = True  # whether `blocks` can be trusted to line it up with the others


def _names(sheet: Sheet, j: int, *, may_repeat: bool = True) -> list[str]:
    """A column of names. Those that differ only in letter case are one name."""
    spellings: dict[str, str] = {}
    letters: dict[str, str] = {}
    names = []
    for row, cell in zip(sheet.rows, sheet.columns[j], strict=True):
        name = label(cell)
        if not name or _TOTAL.fullmatch(name.lower()):
            cause = f'is "{name}", so the row seems to be a summary; remove it' if name else "is empty"
            raise InputError(f"row {row}, column {sheet.names[j] or j + 1}, {cause}")
        if name.lower() in spellings and not may_repeat:
            raise InputError(f"row {row} names {name} a second time")
        names.append(spellings.setdefault(name.lower(), name))
        twin = letters.setdefault(unicodedata.normalize("NFKC", name).lower().strip(".,;:*_\"'"), names[-1])
        if twin != names[-1]:
            raise InputError(f"row {row} has {name}, and an earlier row {twin}; spell them alike, or more unlike")
    return names


def _called(sheet: Sheet, pattern: re.Pattern[str], among: list[int]) -> list[int]:
    return [j for j in among if pattern.fullmatch(sheet.names[j].lower())]


def _counters(sheet: Sheet, among: list[int]) -> list[int]:
    """Columns that label rows. The name alone is not enough: a system may be called "day"."""
    named = _called(sheet, _COUNTER, among)
    fractions = [
        j for j in named if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", label(cell)) for cell in sheet.columns[j])
    ]
    return [j for j in among if sheet.names[j] in sheet.index or (j in named and j not in fractions)]


def _repeats(sheet: Sheet, j: int) -> bool:
    return len(set(sheet.columns[j])) < len(sheet.rows)


def _one(sheet: Sheet, candidates: list[int], option: str) -> int:
    if len(candidates) != 1:
        choices = ", ".join(sheet.names[j] for j in candidates or range(len(sheet.names)))
        raise InputError(
            f"cannot tell which column holds the {option}s; give --{option}, from {choices}. "
            "If each system has a column of its own, --ignore the others"
        )
    return candidates[0]


def _block_column(sheet: Sheet, names: list[str], spare: list[int]) -> int | None:
    """A lone spare column of labels is the block. If a system has one label twice, its rows may be unlike."""
    if len(spare) != 1 or (sheet.is_numeric(spare[0]) and not sheet.whole_numbers(spare[0])):
        return None
    labels = [label(cell).lower() for cell in sheet.columns[spare[0]]]
    if len(set(labels) - {""}) < 2 or "" in labels:
        return None
    twice = [pair for pair, count in Counter(zip(names, labels, strict=True)).items() if count > 1]
    if twice:
        column = sheet.names[spare[0]]
        raise InputError(
            f"{twice[0][0]} has several rows with {column} = {twice[0][1]}. "
            f"If all its rows are observations of one thing, give --ignore {column}"
        )
    return spare[0]


def _long(sheet: Sheet, hints: Hints, system: int, block: int | None) -> dict[str, Series]:
    others = [j for j in range(len(sheet.names)) if j not in (system, block)]
    counters = _counters(sheet, others) if len(others) > 1 else []
    measured = [j for j in others if j not in counters and sheet.is_numeric(j)]
    named = _called(sheet, _VALUE, measured) or measured or _called(sheet, _VALUE, others) or others
    value = sheet.find(hints.value) if hints.value else _one(sheet, named, "value")
    values, names = sheet.numbers([value], hints.decimal)[value], _names(sheet, system)
    spare = [j for j in others if j != value and sheet.names[j]]
    if block is None and not (hints.value and spare and spare[0] in measured):
        block = _block_column(sheet, names, spare)
    if spare := [j for j in spare if j != block]:
        log.warning(f"these columns are not used: {', '.join(sheet.names[j] for j in spare)}")
    result = {name: Series(matched=block is not None or not spare) for name in names}
    for i, name in enumerate(names):
        series = result[name]
        series.values.append(values[i])
        series.blocks.append(str(len(series.values)) if block is None else label(sheet.columns[block][i]).lower())
        series.places.append(f"row {sheet.rows[i]}")
        if values[i] is None and block is None:
            raise InputError(f"row {sheet.rows[i]} has no {sheet.names[value]}; fill it in or remove the row")
    return result


def _check_no_labels_among(sheet: Sheet, columns: dict[int, list[float | None]]) -> None:
    """Whole numbers that rise or repeat, beside measurements, are more likely labels than a system."""
    fractions = any(value % 1 for own in columns.values() for value in own if value is not None)
    whole = {j: values for j in columns if (values := sheet.whole_numbers(j)) and len(set(values)) > 1}
    counting = [j for j, values in whole.items() if values == list(range(values[0], values[0] + len(values)))]
    for j, values in whole.items():
        if fractions:
            suspect = len(values) > 3 and ((j == 0 and values == sorted(values)) or 2 * len(set(values)) <= len(values))
        else:
            suspect = len(values) > 4 and counting == [j]
        if suspect:
            name = sheet.names[j]
            raise InputError(
                f"column {name} seems to label the rows. Give --system {name} if it names the systems, "
                f"--block {name} if it numbers the rows, or --wide if it is a system itself"
            )


def _wide(sheet: Sheet, hints: Hints, block: int | None) -> dict[str, Series]:
    others = [j for j in range(len(sheet.names)) if j != block]
    labels = [] if block is None else [block]
    if not hints.wide:
        labels += [j for j in _counters(sheet, others) if sheet.names[j] or j == 0]
        labels += [0] * (not labels and not sheet.is_numeric(0))
    for j in labels:
        for row, name in zip(sheet.rows, _names(sheet, j), strict=True):
            if _STATISTIC.fullmatch(name.lower()) or (sheet.is_numeric(j) and not re.search(r"\d", name)):
                raise InputError(f'row {row} is labelled "{name}", so it seems to be a summary; remove it')
        log.warning(f"column {sheet.names[j] or j + 1} is taken to label the rows, and each other to be a system")
    systems = [j for j in others if j not in labels]
    for j in systems:
        if not sheet.names[j] or _TOTAL.fullmatch(sheet.names[j].lower()):
            cause = "seems to be a summary; remove it" if sheet.names[j] else "has no name"
            raise InputError(f"column {j + 1} {cause}")
    columns, places = sheet.numbers(systems, hints.decimal), [f"row {row}" for row in sheet.rows]
    if not hints.wide:
        _check_no_labels_among(sheet, columns)
    return {sheet.names[j]: Series(own, places, places) for j, own in columns.items()}


def _in_rows(sheet: Sheet, hints: Hints, system: int) -> dict[str, Series]:
    columns = sheet.numbers([j for j in range(len(sheet.names)) if j != system], hints.decimal)
    places = [f"column {sheet.names[j]}" for j in columns]
    if totals := _called(sheet, _TOTAL, list(columns)):
        raise InputError(f"column {sheet.names[totals[0]]} seems to be a summary; remove it")
    names = _names(sheet, system, may_repeat=False)
    return {name: Series([own[i] for own in columns.values()], places, places) for i, name in enumerate(names)}


def by_system(sheet: Sheet, hints: Hints) -> dict[str, Series]:
    block = None if hints.block is None else sheet.find(hints.block)
    if hints.wide:
        return _wide(sheet, hints, block)
    others = [j for j in range(len(sheet.names)) if j != block]
    named = [sheet.find(hints.system)] if hints.system else _called(sheet, _SYSTEM, others)
    if hints.systems_in_rows or (len(named) == 1 and not _repeats(sheet, named[0]) and not hints.value):
        return _in_rows(sheet, hints, named[0] if named else 0)
    texts = [j for j in others if not sheet.is_numeric(j) and _repeats(sheet, j)]
    texts = [j for j in texts if j not in _called(sheet, _COUNTER, texts)]
    if named or texts or hints.value:
        return _long(sheet, hints, _one(sheet, named or texts, "system"), block)
    if len(others) <= 3 and _called(sheet, _VALUE, others) and any(_repeats(sheet, j) for j in others):
        _one(sheet, [], "system")
    return _wide(sheet, hints, block)


def in_order(systems: dict[str, Series]) -> dict[str, list[float]]:
    """Each system's observations so far. A series may end early, but may not have a hole."""
    result = {}
    for name, series in systems.items():
        result[name] = [value for value in series.values if value is not None]
        if None in series.values[: len(result[name])]:
            place = series.places[series.values.index(None)]
            raise InputError(f"{name} has no value in {place}, but has later ones; fill it in or close the gap")
    return result


def by_block(systems: dict[str, Series]) -> pd.DataFrame:
    """A row for each block and a column for each system, with one value in every place."""
    blocks = list(dict.fromkeys(block for series in systems.values() for block in series.blocks))
    if not all(series.matched for series in systems.values()):
        raise InputError("cannot tell which column holds the blocks; give --block")
    columns = {}
    for name, series in systems.items():
        if twice := [block for block, count in Counter(series.blocks).items() if count > 1]:
            raise InputError(f"{name} has two values for block {twice[0]}")
        values = dict(zip(series.blocks, series.values, strict=True))
        if lacking := [block for block in blocks if values.get(block) is None]:
            raise InputError(f"{name} has no value for {lacking[0]}, and a two-way table needs them all")
        columns[name] = [values[block] for block in blocks]
    return pd.DataFrame(columns, index=blocks)
