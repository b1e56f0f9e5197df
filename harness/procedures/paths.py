"""A procedure's view of the observations, which arrive in blocks and are then gone."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np

from harness import kernels
from harness.arrays import Flags, Floats, Ints
from harness.estimators.batched import Estimator, centred_sums
from harness.kernels.records import Block, Standing
from harness.procedures.history import History

NONE_RAW = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Need:
    """What a procedure waits for. Yielding the same object again says that nothing has changed."""

    counts: Ints  # it reads no further than this in each path
    wake: int = 0  # it will read this far whatever it sees, and has nothing to do until then
    values: int = 0  # keep so many of the first observations themselves
    history: bool = False  # keep all the partial sums
    skims: bool = False  # its kernels complete raw tiles for themselves
    standing: Standing | None = None  # who eliminated each system so far, when, and at what sum


Result = TypeVar("Result")
Steps: TypeAlias = Generator[Need, None, Result]


class FirstStage:
    """The first n observations, with estimates that are computed once for all the cells that want them."""

    def __init__(self, head: Floats, n: int) -> None:
        self.values = head[:, :, :n]
        self._head, self._n = head, n
        self._estimates: dict[tuple[Estimator, bool], Floats] = {}

    @cached_property
    def _sums(self) -> Floats:
        return centred_sums(self._head.reshape(-1, self._head.shape[2]), self._n)

    @cached_property
    def drifts(self) -> Floats:
        """Each mean less the first observation, which keeps its digits however near to constant the output is."""
        return self._sums[:, -1].reshape(self.values.shape[:2]) / self._n

    @cached_property
    def means(self) -> Floats:
        return self.values[:, :, 0] + self.drifts

    def variances(self, estimator: Estimator, *, pairs: bool = False) -> Floats:
        if (estimator, pairs) not in self._estimates:
            slots = np.arange(len(self._sums)).reshape(self.values.shape[:2])
            estimate = estimator.estimate(self._sums, slots, self._n, estimator.m0, pairs=pairs)
            self._estimates[estimator, pairs] = estimate
        return self._estimates[estimator, pairs]


class Paths:
    """The paths of a batch of macroreplications, shared by every procedure that runs on them."""

    def __init__(self, lots: Floats, known: Floats | None = None, *, traced: bool = False) -> None:
        self.lots, self.traced = lots, traced
        self.known = known  # the true variances, for the procedures that are told them
        self.shape = (lots.shape[0], lots.shape[1])
        self.block = Block(0, 0, np.empty((0, 0), np.int64), np.empty((0, 0)), np.empty((0, 0, 4)), NONE_RAW, 1.0)
        self.head = np.empty((*self.shape, 0))
        self.history = History(self.shape)
        self._first_stages: dict[int, FirstStage] = {}

    def first_stage(self, n0: int, *, history: bool = False, beyond: int = 0) -> Steps[FirstStage]:
        """The first n0 observations of every system. A procedure asks for these first, or not at all.

        `head` will also keep the next `beyond` observations, once they have been asked for.
        """
        yield Need(np.full(self.shape, n0), wake=n0, values=n0 + beyond, history=history)
        if n0 not in self._first_stages:
            self._first_stages[n0] = FirstStage(self.head, n0)
        return self._first_stages[n0]

    def means(self, counts: Ints) -> Steps[Floats]:
        """X̄_i(N_i) for each system, where N_i is at least what has been asked for so far."""
        totals = np.empty(self.shape)
        while True:
            soonest = kernels.collect_totals(self.block, counts, totals)
            if not soonest:
                return totals / counts
            yield Need(counts, wake=soonest, skims=True)

    def top(self, means: Floats, size: int = 1, *, lots_from_end: bool = False) -> Flags:
        """The `size` largest in each row, with ties broken by lot. A second factor takes the last lots."""
        k = means.shape[1]
        lots = self.lots[:, -k:] if lots_from_end else self.lots[:, :k]
        if size > 1:
            return np.lexsort((lots, means)).argsort(axis=1) >= k - size
        tied = np.where(means == means.max(axis=1, keepdims=True), lots, -1)
        return np.arange(k) == tied.argmax(axis=1)[:, None]
