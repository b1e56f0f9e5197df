"""Running a procedure that samples for itself, one macroreplication at a time."""

from __future__ import annotations

import numpy as np

from harness import kernels
from harness.arrays import Floats, Ints
from harness.errors import RunError
from harness.plugins.systems import Systems, indices
from harness.processes.base import Source
from harness.processes.streams import whole_grains


def check_limit(observations: int, limit: int) -> None:
    if observations > limit:
        raise RunError(
            f"the procedure asks for more than max_observations = {limit:,} observations. "
            "If it does stop in the end, raise max_observations"
        )


class BufferedSystems(Systems):
    """One macroreplication's paths, read ahead. They are shuffled, so that no tie favours the best."""

    def __init__(self, source: Source, paths: Ints, order: Ints, sign: float, ahead: int, limit: int) -> None:
        super().__init__(len(paths))
        self._source, self._paths, self._order, self._sign, self._limit = source, paths, order, sign, limit
        self._buffer = self._read(paths, ahead)
        self._used = np.zeros(self.k, np.int64)  # what is unread lies at the end of each row
        self._before = np.zeros(self.k, np.int64)

    @property
    def counts(self) -> Ints:
        return self._before + self._used

    def _read(self, paths: Ints, count: int) -> Floats:
        values = np.empty((len(paths), count))
        self._source.read(paths, values, count)
        return values if self._sign > 0 else np.negative(values, out=values)

    def _draw(self, which: Ints, n: int) -> Floats:
        if n > 4096:
            check_limit(int(self.counts.sum()) + n * len(which), self._limit)
        out = np.empty((len(which), n))
        row = kernels.take(self._buffer, self._used, self._order, which, 0, out)
        if row >= 0:
            check_limit(int(self.counts.sum()) + n * (len(which) - row), self._limit)
            indices(which, self.k)
        while row >= 0:
            self._refill(int(self._order[which[row]]), out[row])
            row = kernels.take(self._buffer, self._used, self._order, which, row + 1, out)
        return out

    def _refill(self, i: int, out: Floats) -> None:
        """Serve a request that outruns the buffer, and leave the buffer nearly full."""
        width, used = self._buffer.shape[1], int(self._used[i])
        short = len(out) - (width - used)
        fresh = self._read(self._paths[i : i + 1], whole_grains(short) + width - kernels.GRAIN)[0]
        out[: width - used], out[width - used :] = self._buffer[i, used:], fresh[:short]
        self._used[i] = place = width - (len(fresh) - short)
        self._buffer[i, place:] = fresh[short:]
        self._before[i] += used + len(out) - place
