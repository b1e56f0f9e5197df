"""Raw rows as named columns: the finding of the header, under any title."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from harness.errors import InputError, match, suggestion, within
from harness.reading.files import Raw, Row
from harness.reading.numbers import decimal_mark, is_missing, looks_numeric, number

log = logging.getLogger("harness")
_WITH_UNIT = re.compile(r"[$€£<>~(]? ?[-+]?\d[\d.,]*( ?[%€$)]| [^\W\d]{1,4})?|\d+:\d\d:\d\d\.\d+")


def label(cell: Any) -> str:
    """A cell as a name. The apostrophe that guards a formula in our own CSV is taken off again."""
    text = "" if cell is None else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return " ".join(unicodedata.normalize("NFC", re.sub(r"^'(?=[=+\-@])", "", text)).split())


@dataclass
class Sheet:
    names: list[str]
    columns: list[list[Any]]
    rows: list[int]  # their numbers in the file
    delimiter: str | None
    index: tuple[str, ...] = ()

    def find(self, name: str) -> int:
        found = match(name, self.names)
        if found is None:
            raise InputError(f"has no column {name}; {suggestion(name, filter(None, self.names))}")
        return self.names.index(found)

    def without(self, names: Iterable[str]) -> Sheet:
        kept = sorted(set(range(len(self.names))) - set(map(self.find, names)))
        if not kept:
            raise InputError("has no column left")
        return replace(self, names=[self.names[j] for j in kept], columns=[self.columns[j] for j in kept])

    def is_numeric(self, j: int) -> bool:
        """Mostly so: one slip in a column of numbers must be an error, not make it a column of names."""
        cells = [cell for cell in self.columns[j] if not is_missing(cell)]
        return 2 * sum(looks_numeric(cell) or bool(_WITH_UNIT.fullmatch(str(cell))) for cell in cells) >= len(cells)

    def whole_numbers(self, j: int) -> list[int] | None:
        names = [re.sub(r"[.,]00?$", "", label(cell)) for cell in self.columns[j]]
        return list(map(int, names)) if all(re.fullmatch(r"-?[0-9]+", name) for name in names) else None

    def numbers(self, wanted: Iterable[int], decimal: str | None = None) -> dict[int, list[float | None]]:
        """Some columns as numbers, with `None` where one is missing."""
        columns = {j: list(zip(self.rows, self.columns[j], strict=True)) for j in wanted}
        mark = decimal or decimal_mark((cell for column in columns.values() for cell in column), self.delimiter)
        result: dict[int, list[float | None]] = {j: [] for j in columns}
        for j, column in columns.items():
            try:
                result[j].extend(None if is_missing(cell) else number(cell, mark) for _, cell in column)
            except InputError as error:
                row = self.rows[len(result[j])]
                hint = "" if result[j] else f". If this row is the header, give --header-row {row}"
                with within(f"row {row}, column {self.names[j]}"):
                    raise InputError(f"{error}{hint}") from None
        return result


def _has_data(cells: list[Any]) -> bool:
    return any(looks_numeric(cell) or (cell is not None and is_missing(cell)) for cell in cells)


def _is_title(row: Row, following: Row, width: int) -> bool:
    """A row as wide as the table is a title only if it is set off from a row of names."""
    (number_, cells), (next_number, names) = row, following
    if len(cells) > 1 and all(map(looks_numeric, cells)):
        return False
    set_off = next_number > number_ + 1 or str(cells[0]).startswith("#") or sum(cell is not None for cell in cells) == 1
    return len(cells) < width or (
        set_off and len(names) >= width and not any(map(_WITH_UNIT.fullmatch, map(str, names))) and not _has_data(names)
    )


def _header_place(rows: list[Row]) -> int:
    sizes = Counter(len(cells) for _, cells in rows[:20] if len(cells) > 1)
    width = max(sizes, key=lambda size: (sizes[size], size), default=1)
    for place, (number_, cells) in enumerate(rows[:20]):
        if place + 1 < len(rows) and _is_title(rows[place], rows[place + 1], width):
            continue
        numeric = [label(cell) for cell in cells if looks_numeric(cell)]
        if not numeric:
            return place
        # Names such as years or 1, 2, 3 count upwards.
        first = int(numeric[0]) if numeric[0].isdigit() else -1
        counting = len(numeric) > 1 and numeric == [str(first + j) for j in range(len(numeric))]
        if counting and (first in (0, 1) or (first > 1000 and len(numeric) < len(cells))):
            log.warning(f"row {number_} is taken as the header, although it holds numbers")
            return place
        raise InputError(
            f"row {number_} looks like data, not names. If it is the header, give --header-row {number_}; "
            "if there is none, give --header-row 0"
        )
    raise InputError("has no header with rows of numbers under it; --header-row says where the header is")


def sheet_of(raw: Raw, header_row: int | None = None) -> Sheet:
    rows = raw.rows
    if not rows:
        raise InputError("holds no data")
    if raw.names is not None:
        names = [label(name) for name in raw.names]
    elif header_row == 0:
        names = [str(j + 1) for j in range(max(len(cells) for _, cells in rows))]
    else:
        numbers = [number_ for number_, _ in rows]
        if header_row is not None and header_row not in numbers:
            raise InputError(f"row {header_row} is empty, so it cannot be the header")
        place = _header_place(rows) if header_row is None else numbers.index(header_row)
        if place and header_row is None:
            log.warning(f"row {numbers[place]} is taken as the header, and what is above it as a title")
        names, rows = [label(cell) for cell in rows[place][1]], rows[place + 1 :]
        names[0] = names[0].removeprefix("# ")  # as numpy writes a header
    for number_, cells in rows:
        if len(cells) > len(names):
            hint = "; with decimal commas, separate values by semicolons" if raw.delimiter == "," else ""
            raise InputError(f"row {number_} has {len(cells)} values, but the header has {len(names)} names{hint}")
    if not rows:
        raise InputError("has a header but no data")
    columns = [[cells[j] if j < len(cells) else None for _, cells in rows] for j in range(len(names))]
    kept = [j for j, name in enumerate(names) if name or any(cell is not None for cell in columns[j])]
    twice = [name for name, count in Counter(names[j] for j in kept).items() if count > 1]
    if twice:
        raise InputError(f"two columns are both called {twice[0]}" if twice[0] else "several columns have no name")
    return Sheet(
        [names[j] for j in kept], [columns[j] for j in kept], [row[0] for row in rows], raw.delimiter, raw.index
    )
