"""Changing a store. One writer holds it at a time, and it can be killed between any two steps."""

from __future__ import annotations

import datetime
import json
import logging
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from harness.arrays import Records
from harness.files.atomic import UNFINISHED, disk_errors, write
from harness.store import parts
from harness.store.parts import OpenPart, Piece
from harness.store.reader import Reader
from harness.store.rows import FORMAT, Definition

log = logging.getLogger("harness")
PART_ROWS = 250_000


def _new_name() -> str:
    return f"part-{time.time_ns():x}-{uuid.uuid4().hex[:8]}.parquet"


class Writer(Reader):
    def __init__(self, folder: Path, definitions: Mapping[str, Definition], code: str) -> None:
        super().__init__(folder, definitions)
        self.code = code
        self._open: OpenPart | None = None
        self._rows, self._unsaved = 0, False
        for leftover in [*folder.glob(UNFINISHED), *folder.glob(f"*/{UNFINISHED}")]:
            leftover.unlink(missing_ok=True)

    @property
    def _small(self) -> list[Path]:
        return [path for path, size in self.sizes.items() if size < PART_ROWS // 2 and path.is_file()]

    def on_damage(self, path: Path, damage: parts.Damaged) -> None:
        aside = self.folder / "damaged" / f"{path.stem}-{uuid.uuid4().hex[:8]}{path.suffix}"
        with disk_errors(aside):
            aside.parent.mkdir(exist_ok=True)
            path.rename(aside)
        log.warning(f"{path} is damaged ({damage}). It was moved to {aside.parent}, and its rows are recomputed")

    def record(self, provenance: dict[str, Any]) -> None:
        written = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        self.manifest = {"format": FORMAT, **provenance, "written": written}
        write(self.folder / "store.json", json.dumps(_plain(self.manifest), indent=1, ensure_ascii=False) + "\n")
        if not self.sizes:  # an empty part gives pandas the columns, however early the run is stopped
            self._part().save()

    def tidy(self, changed: set[str], confirmed: set[str]) -> None:
        """Move stale and `changed` cells aside, credit `confirmed` ones to this code, and merge small files."""
        untidy = self.untidy.union(*(self.homes[cell] for cell in changed | confirmed))
        if not untidy and len(self._small) < 2:
            return
        self._have.clear()
        for path in list(self.sizes):
            old, kept = [], []
            for piece in self._read(path):
                if piece.cell in changed or self.is_stale(piece):
                    old.append(piece)
                elif (new := self.note(piece, path)).any():
                    code = self.code if piece.cell in confirmed else piece.code
                    kept.append(Piece(piece.cell, piece.definition, code, piece.numbers[new], piece.rows[new]))
            if old:
                (self.folder / "summary.parquet").unlink(missing_ok=True)
                write(self.folder / "superseded" / _new_name(), parts.encode(old))
            if path in untidy:
                write(path, parts.encode(kept))
                self.sizes[path] = sum(len(piece.rows) for piece in kept)
        self._merge(self._small)
        self.scan()

    def _merge(self, small: list[Path]) -> None:
        """A crash between writing and deleting leaves rows twice, which the next `tidy` undoes."""
        while len(small) > 1:
            members = [small.pop()]
            while small and sum(self.sizes[path] for path in members) < PART_ROWS // 2:
                members.append(small.pop())
            OpenPart(members[0], [piece for path in members for piece in self._read(path)]).save()
            for path in members[1:]:
                path.unlink()

    def _part(self) -> OpenPart:
        if self._open is None:
            roomy = self._small
            self._open = OpenPart(roomy[0], self._read(roomy[0])) if roomy else OpenPart(self.runs / _new_name())
            self._rows = sum(len(piece.rows) for piece in self._open.pieces)
        return self._open

    def add(self, cell: str, first: int, rows: Records) -> None:
        if len(rows):
            part = self._part()
            piece = Piece(cell, self.definitions[cell], self.code, np.arange(first, first + len(rows)), rows)
            self._unsaved = True
            part.pieces.append(piece)
            self.note(piece, part.path)
            self._rows += len(rows)
            if self._rows >= PART_ROWS:
                self.flush()

    def flush(self) -> None:
        if self._open and self._unsaved:
            self._open.save()
            self.sizes[self._open.path], self._unsaved = self._rows, False
            if self._rows >= PART_ROWS:
                self._open = None


def _plain(value: Any) -> Any:
    """A grid from Python, as JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(part) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "name", None) or getattr(value, "__name__", None) or str(value)


@contextmanager
def writing(folder: Path, definitions: Mapping[str, Definition], code: str) -> Iterator[Writer]:
    """Hold a store, waiting for any other run. The system frees the lock of a run that is killed."""
    lock = filelock.FileLock(folder / ".lock")
    with disk_errors(folder):
        (folder / "runs").mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            log.warning(f"another run is using {folder}; waiting for it to finish")
            lock.acquire()
    try:
        yield Writer(folder, definitions, code)
    finally:
        lock.release()
