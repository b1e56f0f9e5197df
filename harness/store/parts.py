"""One Parquet file of rows. Its metadata says under what definition, and by what code, each cell was run."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness.arrays import Ints, Records
from harness.errors import InputError
from harness.files.atomic import write
from harness.store.rows import COLUMNS, FORMAT, NULLS, ROW, ROW_OF_FORMAT, Definition, is_null

_SCHEMAS = {
    number: pa.schema(
        [("cell", pa.string()), ("macroreplication", pa.int64())]
        + [(name, pa.from_numpy_dtype(row[name])) for name in row.names or ()]
    )
    for number, row in ROW_OF_FORMAT.items()
}
SCHEMA = _SCHEMAS[FORMAT]


class Damaged(Exception):
    pass


class Piece(NamedTuple):
    """Some rows of one cell."""

    cell: str
    definition: Definition
    code: str
    numbers: Ints
    rows: Records


class Part(NamedTuple):
    pieces: list[Piece]  # with today's columns, whatever the file's format
    format: int = FORMAT


def check_format(found: object, where: Path) -> None:
    if isinstance(found, int) and found > FORMAT:
        raise InputError(
            f"{where} has store format {found}, and this release reads only up to format {FORMAT}. "
            "Upgrade harness, or use another --out"
        )


def _checksum(index: str, numbers: Ints, rows: Records) -> str:
    return hashlib.sha256(index.encode() + numbers.tobytes() + rows.tobytes()).hexdigest()[:32]


def encode(pieces: list[Piece]) -> bytes:
    """The index lists the pieces in order, so a reader finds a cell's rows without grouping."""
    sizes = [len(piece.numbers) for piece in pieces]
    index = json.dumps([[*piece[:3], size] for piece, size in zip(pieces, sizes, strict=True)])
    numbers = np.concatenate([np.zeros(0, np.int64), *(piece.numbers for piece in pieces)])
    rows = np.frombuffer(bytearray().join(piece.rows.tobytes() for piece in pieces), ROW)
    for name, null in NULLS.items():
        rows[name][is_null(rows, name)] = null  # NaN has many spellings, and the checksum needs one
    columns = [
        _cells([piece.cell for piece in pieces], sizes),
        numbers,
        *(pa.array(rows[name].copy(), mask=is_null(rows, name)) for name in COLUMNS),
    ]
    sink = pa.BufferOutputStream()
    # The index goes in the footer alone, and not in the schema, where pandas would copy it to every batch.
    with pq.ParquetWriter(
        sink,
        SCHEMA,
        compression="zstd",
        use_dictionary=["cell", "selected_count", "selected", "opportunity_cost"],
        column_encoding={"macroreplication": "DELTA_BINARY_PACKED"},
        store_schema=False,
    ) as writer:
        writer.write_table(pa.table(columns, schema=SCHEMA))
        about = {"format": str(FORMAT), "index": index, "checksum": _checksum(index, numbers, rows)}
        writer.add_key_value_metadata({f"harness.{key}": value for key, value in about.items()})
    return sink.getvalue().to_pybytes()


def _cells(names: list[str], sizes: list[int]) -> pa.Array:
    return pa.array(names, pa.string()).take(np.repeat(np.arange(len(names)), sizes))


def _widened(stored: Records) -> Records:
    if stored.dtype == ROW:
        return stored
    rows = np.zeros(len(stored), ROW)
    for name in COLUMNS:
        rows[name] = stored[name] if name in (stored.dtype.names or ()) else NULLS[name]
    return rows


def _decode(data: bytes, path: Path) -> Part:
    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata.metadata
    check_format(found := int(about[b"harness.format"]), path)
    index, table = about[b"harness.index"].decode(), file.read(use_threads=False)
    numbers, rows = table["macroreplication"].to_numpy(), np.zeros(len(table), ROW_OF_FORMAT[found])
    for name in rows.dtype.names or ():
        rows[name] = (table[name].fill_null(NULLS[name]) if table[name].null_count else table[name]).to_numpy()
    if table.schema != _SCHEMAS[found] or _checksum(index, numbers, rows) != about[b"harness.checksum"].decode():
        raise ValueError("its checksum is wrong")
    entries, place = json.loads(index), 0
    if not table["cell"].equals(pa.chunked_array([_cells([e[0] for e in entries], [e[3] for e in entries])])):
        raise ValueError("its cells do not match its index")
    rows, pieces = _widened(rows), []
    for cell, definition, code, size in entries:
        pieces.append(Piece(cell, definition, code, numbers[place : place + size], rows[place : place + size]))
        place += size
    return Part(pieces, found)


def read(path: Path) -> Part:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    try:
        return _decode(data, path)
    except (InputError, MemoryError):
        raise
    except (KeyError, TypeError):
        raise Damaged("it is not a file that the harness wrote") from None
    except Exception as error:  # pyarrow reports damage in many ways
        raise Damaged(str(error).split("\n")[0]) from None


def is_outdated(path: Path) -> bool:
    """Whether it is a part of an earlier format, from its footer alone."""
    try:
        return int(pq.read_metadata(path).metadata[b"harness.format"]) < FORMAT
    except Exception:
        return False


def files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!._]*"))


@dataclass
class OpenPart:
    """A file that is still growing. Appending writes it again, so small files never pile up."""

    path: Path
    pieces: list[Piece] = field(default_factory=list)

    def save(self) -> None:
        self.pieces.sort(key=lambda piece: (piece.cell, int(piece.numbers[0])))
        merged: list[list[Piece]] = []
        for piece in self.pieces:
            if merged and merged[-1][0][:3] == piece[:3]:
                merged[-1].append(piece)
            else:
                merged.append([piece])
        self.pieces = [_joined(run) for run in merged]
        write(self.path, encode(self.pieces), dataset=True)


def _joined(run: list[Piece]) -> Piece:
    if len(run) == 1:
        return run[0]
    numbers, rows = (
        np.concatenate([piece.numbers for piece in run]),
        np.concatenate([piece.rows for piece in run]),
    )
    order = numbers.argsort(kind="stable")
    return run[0]._replace(numbers=numbers[order], rows=rows[order])
