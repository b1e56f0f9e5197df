"""Standard output and error that outlive their reader, as in `harness check GRID | head`."""

from __future__ import annotations

import io
import sys
from typing import Any, TextIO


class _Outlet(io.FileIO):
    """Once a write has failed the rest is dropped, so a command still writes its files and has its own status."""

    dead = False

    def write(self, data: Any) -> int:
        if not self.dead:
            try:
                return super().write(data)
            except OSError as error:
                self.dead = True
                if self.fileno() == 1 and not isinstance(error, BrokenPipeError):
                    raise OSError(f"cannot write the output: {error.strerror}") from None
        return len(data)


def _prepared(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper) or stream not in (sys.__stdout__, sys.__stderr__):
        return stream
    if stream.isatty():
        stream.reconfigure(errors="replace")
        return stream
    outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(outlet, encoding="utf-8", errors="replace", line_buffering=True)


def prepare() -> None:
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)
