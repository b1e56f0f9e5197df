"""Every partial sum so far, for the procedures that estimate their variances again."""

from __future__ import annotations

import weakref

import numpy as np

from harness import kernels, limits
from harness.arrays import Floats, Ints
from harness.errors import RunError

# Fresh memory costs more than filling it does, so one batch leaves its first allotment to the next.
_REUSED = 10**7
_spare: list[Floats] = []


class HistoryFull(RunError):
    """Fewer macroreplications at a time may still fit."""


def _rows(memory: Floats, rows: int, width: int) -> Floats:
    """Each row's second entry begins a cache line, since that is where blocks are written."""
    width += -width % 8
    return memory[-(memory.ctypes.data + 8) % 64 // 8 :][: rows * width].reshape(rows, width)


class History:
    """`sums[slots[b, i], r]` is S(r). Paths that nobody follows any more are dropped when it grows."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.slots = np.zeros(shape, np.int64)
        self.sums = np.zeros((1, 1))

    def _room(self, rows: int, least: int, most: int) -> Floats:
        """Room that is never written costs no memory, so it is taken generously."""
        if self.sums.size > 1 or rows * max(least, 8) > _REUSED:
            return _rows(np.empty(rows * (least + 8) + 8), rows, least)
        try:
            memory = _spare.pop()
        except IndexError:
            memory = np.empty(2 * _REUSED)
        weakref.finalize(self, _spare.append, memory)
        return _rows(memory, rows, min(_REUSED // rows, most))

    def extend(self, paths: Ints, rows: Ints, block: Floats, start: int, stop: int) -> None:
        """Append some rows of a block. `paths` must be among those of the last call."""
        places = self.slots.ravel()
        if stop >= self.sums.shape[1]:
            room = limits.HISTORY // len(paths)
            if stop > room:
                raise HistoryFull(
                    f"KN++ would hold more than {limits.HISTORY:,} observations at once, which is the limit; "
                    "set max_per_system, raise delta, or use KN+"
                )
            grown = self._room(len(paths), min(4 * stop, room) + 1, room + 1)
            kernels.copy_rows(self.sums, places[paths], start + 1, 1.0, grown, np.arange(len(paths)), 0)
            places[paths], self.sums = np.arange(len(paths)), grown
        kernels.copy_rows(block, rows, stop - start, 1.0, self.sums, places[paths], start + 1)
