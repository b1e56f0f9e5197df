"""A CSV, Excel or Parquet file as rows of raw cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import limits
from harness.errors import InputError, match, suggestion
from harness.files.text import decode, read_bytes
from harness.reading.numbers import looks_numeric

Row = tuple[int, list[Any]]  # its number in the file, and its cells up to the last that is not empty


@dataclass
class Raw:
    rows: list[Row]
    delimiter: str | None = None
    names: list[str] | None = None  # where the format itself says what the header is
    index: tuple[str, ...] = ()  # and which columns label the rows


def _tidied(rows: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    result, values = [], 0
    for number, row in rows:
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
        _check_size(values := values + len(cells))
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            result.append((number, cells))
    return result


def _check_size(values: int) -> None:
    if values > limits.DATA_VALUES:
        raise InputError(f"holds more than the limit of {limits.DATA_VALUES:,} values")


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines. A comma comes late, because it may be a decimal mark."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip()]
    counts = Counter(mark for line in lines for mark in "\t;|," if mark in line)
    for mark in "\t;|,":
        if counts[mark] >= max(len(lines) / 2, 0.6 * max(counts.values(), default=1)):
            return mark
    return counts.most_common(1)[0][0] if counts else " "


def _text(text: str) -> Raw:
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = stated[1] if stated else _delimiter(text[:200_000].split("\n")[:60])
    _check_size(text.count(delimiter) if delimiter != " " else 0)
    lines = io.StringIO("\n" + text[stated.end() :] if stated else text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        rows = _tidied((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read ({error}); a quote may be left open") from None
    for number, cells in rows if '"' in text else ():
        for cell in filter(None, cells):
            if delimiter in cell.partition("\n")[2].strip() and delimiter != " ":
                raise InputError(
                    f"a quote that opens near line {number - cell.count(chr(10))} swallows the rows after it"
                )
    return Raw(rows, delimiter)


def _cells(sheet: Any) -> Iterator[tuple[int, Iterable[Any]]]:
    sheet.reset_dimensions()  # some programs write wrong ones, and rows would be lost
    return enumerate(sheet.iter_rows(values_only=True), 1)


def _has_numbers(rows: list[Row]) -> bool:
    return len(rows) > 1 and any(looks_numeric(cell) for _, cells in rows for cell in cells)


def _excel(data: bytes, wanted: str | None) -> Raw:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 3 * limits.DATA_BYTES:
        raise InputError(f"unpacks to more than the limit of {3 * limits.DATA_BYTES // 10**6} MB")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book, formulas = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False))
        names = [sheet.title for sheet in book.worksheets]
        if wanted is not None and not match(wanted, names):
            raise InputError(f"has no sheet {wanted}; {suggestion(wanted, names)}")
        sheets = {name: _tidied(_cells(book[name])) for name in names if wanted is None or name == match(wanted, names)}
        filled = [name for name, rows in sheets.items() if _has_numbers(rows)] or list(sheets)[:1]
        if len(filled) > 1:
            raise InputError(f"has data on several sheets ({', '.join(filled)}); choose one with --sheet")
        # A formula that was never calculated reads as empty, which would drop a value unseen.
        values = dict(sheets[filled[0]])
        for number, cells in _tidied(_cells(formulas[filled[0]])):
            known = values.get(number, [])
            if any(
                cell is not None and not str(cell).count('""') and known[j : j + 1] in ([], [None])
                for j, cell in enumerate(cells)
            ):
                raise InputError(f"row {number} has a formula with no saved value; open the file in Excel and save it")
    return Raw(sheets[filled[0]])


def _parquet(data: bytes) -> Raw:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(data))
    _check_size(file.metadata.num_rows * file.metadata.num_columns)
    table = file.read()
    stated = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = [name for name in stated if isinstance(name, str)]
    names = [*index, *(name for name in table.column_names if name not in index)]
    rows = _tidied(enumerate(zip(*(table[name].to_pylist() for name in names), strict=True), 1))
    names = ["" if name.startswith("__index_level_") else name for name in names]
    return Raw(rows, names=names, index=tuple(names[: len(index)]))


def read(path: Path, sheet: str | None = None, encoding: str | None = None) -> Raw:
    """The kind of file is told by its content, not its name."""
    data = read_bytes(path, limits.DATA_BYTES)
    kind = "Parquet" if data.startswith(b"PAR1") else "Excel" if data.startswith(b"PK\3\4") else None
    text = "" if kind or data.startswith(b"\xd0\xcf\x11\xe0") else decode(data, path, encoding)
    try:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("is an old or password-protected Excel file; save it as .xlsx or CSV")
        if sheet is not None and kind != "Excel":
            raise InputError("is not an Excel workbook, so it has no sheets")
        return _parquet(data) if kind == "Parquet" else _excel(data, sheet) if kind else _text(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the readers report damage in many ways
        raise InputError(f"{path}: cannot be read as {kind or 'CSV'} ({error})") from None
