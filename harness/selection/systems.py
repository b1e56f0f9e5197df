"""The user's own systems, for a procedure that samples for itself. Nothing is read ahead, and nothing compiled."""

from __future__ import annotations

import numpy as np

from harness.arrays import Floats, Ints
from harness.procedures.systems import Systems, indices, origin_of
from harness.selection.sources import NotEnough, OwnSource


class OwnSystems(Systems):
    def __init__(self, source: OwnSource, sign: float, order: Ints, rng: np.random.Generator) -> None:
        super().__init__(len(order), rng)
        self._source, self._sign, self.order = source, sign, order
        self._origins, self._sums, self._squares = np.zeros((3, self.k))

    def _draw(self, which: Ints, n: int) -> Floats:
        source, out = self._source, np.empty((len(which), n))
        paths = self.order[indices(which, self.k)]
        if source.available is not None:
            wanted = source.counts + n * np.bincount(paths, minlength=self.k)
            if (wanted > source.available).any():
                raise NotEnough(wanted)
        if n and len(np.unique(paths)) == len(paths):
            source.read(paths, out, n)
        elif n:
            for row in range(len(paths)):
                source.read(paths[row : row + 1], out[row : row + 1], n)
        out *= self._sign
        for i, values in zip(which.tolist() if n else [], out, strict=False):
            self._absorb(i, values)
        return out

    def _absorb(self, i: int, values: Floats) -> None:
        """The update of `kernels/sampling.py`."""
        if not self._counts[i]:
            self._origins[i] = origin_of(values[0])
        centred = values - self._origins[i]
        before = self._sums[i] / self._counts[i] if self._counts[i] else centred[0]
        self._counts[i] += len(values)
        self._sums[i] += centred.sum()
        n, centre = self._counts[i], self._sums[i] / self._counts[i]
        self._squares[i] = max(self._squares[i] + ((centred - before) ** 2).sum() - n * (centre - before) ** 2, 0.0)
        self._means[i] = self._origins[i] + centre
        if n > 1 and not self._regime[0]:
            self._variances[i] = max(self._squares[i] / (n - 1), self._regime[1])
