"""Many procedures advancing together over the same paths, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np

from harness import kernels, limits
from harness.arrays import Floats, Ints, aligned
from harness.kernels.records import Block
from harness.procedures.base import InLockstep, Outcome
from harness.procedures.paths import NONE_RAW, Need, Paths
from harness.processes.base import Source
from harness.processes.streams import whole_grains

BLOCK = 2**19  # values at a time: few enough for the cache, and enough to hide Python's cost
SKIM_FROM = 2**16  # the stage from which most paths are far from every boundary

# How many stages to read next, given the loop and the paths that are still wanted. Zero gives up.
Pace: TypeAlias = Callable[["Lockstep"], int]


def in_blocks(ahead: float) -> Pace:
    """For cheap observations: read past what is sure to be used, by this share of the stages so far."""

    def pace(loop: Lockstep) -> int:
        wanted = max(loop.sure - loop.stage, int(ahead * (loop.stage + 256)))
        room = max(BLOCK // len(loop.active), loop.narrowest)
        room -= room % (kernels.TILE if room > kernels.TILE else kernels.GRAIN)
        count = whole_grains(max(1, min(wanted, room, loop.furthest - loop.stage)))
        if loop.skim_from is None:
            return count
        return min(count, loop.skim_from - loop.stage) if loop.stage < loop.skim_from else count + -count % kernels.TILE

    return pace


def exactly(loop: Lockstep) -> int:
    """For dear observations: read nothing that might not be used."""
    return max(1, min(loop.sure, loop.nearest, loop.stage + BLOCK // len(loop.active)) - loop.stage)


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed one large block, it reuses smaller ones, and no longer faults them in afresh."""
    np.empty(31 * 2**20, np.uint8)


def _offsets(first: Floats) -> Floats | None:
    """What to take from all of a macroreplication's observations, where an offset would swamp their sums' digits."""
    origins = first[:, :1]
    spread = np.abs(first - origins).max(axis=1, keepdims=True)
    swamped = (spread > 0) & (spread * 2**14 < np.abs(origins))
    return origins * swamped if swamped.any() else None


class Lockstep:
    def __init__(
        self, procedures: Sequence[InLockstep], paths: Paths, source: Source, sign: float, skim_from: int | None = None
    ) -> None:
        """Blocks from stage `skim_from` must be whole tiles. How sums are rounded then depends on the stage alone."""
        _keep_freed_memory()
        self.skim_from = skim_from
        self.paths, self.source, self.sign = paths, source, sign
        self.steps = [procedure.run(paths) for procedure in procedures]
        self.needs: dict[int, Need] = {}
        self.outcomes: dict[int, Outcome] = {}
        self.stage = 0
        size = paths.shape[0] * paths.shape[1]
        self._counts = np.zeros((len(procedures), size), np.int64)
        self._totals = np.zeros(size)
        # Each block costs a pass over all pairs, which for many systems outweighs leaving the cache.
        self.narrowest = kernels.TILE if 500 < paths.shape[1] <= limits.SYSTEMS else 0
        self._buffer = aligned(BLOCK + size * ((kernels.TILE if skim_from else self.narrowest) + kernels.GRAIN))
        self._origins: Floats | None = None
        for j in range(len(procedures)):
            self._advance(j)
        first_stage = max((need.values for need in self.needs.values()), default=0)
        paths.head = np.empty((*paths.shape, first_stage))

    def _advance(self, j: int) -> bool:
        """Let one procedure see the block; return whether its needs have changed."""
        try:
            need = next(self.steps[j])
        except StopIteration as stop:
            self.outcomes[j], self._counts[j] = stop.value, 0
            self.needs.pop(j, None)
            return True
        if need is self.needs.get(j):
            return False
        self.needs[j], self._counts[j] = need, need.counts.ravel()
        return True

    def _survey(self) -> None:
        """Work out which paths are still wanted, and how far."""
        slots, active = np.empty((2, len(self._totals)), np.int64)
        size, self.nearest, self.furthest = kernels.survey(self._counts, self.stage, slots, active)
        self.active: Ints = active[:size]
        self._slots, self.sure = slots.reshape(self.paths.shape), max(need.wake for need in self.needs.values())
        self._skims = all(need.skims for need in self.needs.values())
        keeping = [j for j, need in self.needs.items() if need.history]
        self._kept = np.flatnonzero(self._counts[keeping].max(axis=0) > self.stage) if keeping else None

    def _read(self, count: int) -> None:
        paths, active, start, stop = self.paths, self.active, self.stage, self.stage + count
        width = whole_grains(count)
        block = self._buffer[: len(active) * width].reshape(len(active), width)
        self.source.read(active, block, count)
        if not start:
            self._origins = _offsets(block[:, 0].reshape(paths.shape))
        if self._origins is not None:
            block[:, :count] -= self._origins[active // paths.shape[1]]
        if start < paths.head.shape[2]:
            head = paths.head.reshape(len(self._totals), -1)
            kept = min(stop, head.shape[1]) - start
            kernels.copy_rows(block, np.arange(len(active)), kept, self.sign, head, active, start)
        bounds = np.empty((len(active), -(-count // kernels.TILE), 4))
        skimmed = self.skim_from is not None and start >= self.skim_from
        raw = np.empty(bounds.shape[:2]) if skimmed else NONE_RAW
        paths.block = Block(start, stop, self._slots, block, bounds, raw, self.sign)
        kept_rows = None if self._kept is None else self._slots.ravel()[self._kept]
        if not skimmed:
            kernels.accumulate(block, start, count, self.sign, active, self._totals, bounds)
        else:
            kernels.skim(paths.block, active, self._totals)
            if kept_rows is not None or not self._skims:
                kernels.complete(paths.block, kept_rows if self._skims else np.arange(len(active)))
        if self._kept is not None and kept_rows is not None:
            paths.history.extend(self._kept, kept_rows, block, start, stop)
        self.stage = stop

    def run(self, pace: Pace) -> list[Outcome] | None:
        """Each procedure's outcome, or `None` if `pace` gave up. `needs` then says what is missing."""
        changed = True
        while self.needs:
            if changed or self.stage >= self.nearest:
                self._survey()
            count = pace(self)
            if not count:
                return None
            self._read(count)
            changed = sum(self._advance(j) for j, need in list(self.needs.items()) if need.wake <= self.stage) > 0
        outcomes = [self.outcomes[j] for j in range(len(self.steps))]
        if self._origins is None:
            return outcomes
        return [replace(outcome, means=self.restored(outcome.means)) for outcome in outcomes]

    def restored(self, means: Floats) -> Floats:
        """Means as the procedures see them, with any offset put back."""
        return means if self._origins is None else means + self.sign * self._origins
