"""The systems of a batch of macroreplications, for a procedure that samples for itself, compiled or not."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence

import numpy as np

from harness import kernels
from harness.arrays import Floats, Ints, aligned
from harness.kernels.records import ROW, Law, Overrun
from harness.procedures.base import Outcome
from harness.procedures.sampled import OneAtATime
from harness.procedures.systems import Systems, indices
from harness.processes.base import Source
from harness.processes.problem import Problem, Purpose

_NO_LAW = Law(0, np.empty((0, 0)), np.empty((0, 0)))


class Batch:
    """What every sampler of some macroreplications reads, and where their selections go."""

    def __init__(self, problem: Problem, seed: int, numbers: Ints, company: Sequence[OneAtATime], limit: int) -> None:
        procedure, shape = company[0], (len(company), len(numbers), problem.k)
        self.problem, self.numbers, self.limit = problem, numbers, 2**62 if procedure.is_bounded else limit
        instance = problem.instance(seed, numbers)
        self.law = problem.law(instance) if problem.is_made_on_demand else None
        self.source: Source | None = None if self.law else problem.open(seed, numbers)
        self.key = problem.streams(seed, Purpose.PATHS, numbers).key
        self.orders = problem.shuffles(seed, numbers) if procedure.wants_shuffling else np.indices(shape[1:])[1]
        self.rng_seeds = problem.streams(seed, Purpose.PROCEDURE, numbers).states()[:, :: kernels.LANES].copy()
        self.true_variances = problem.true_variances(instance) if procedure.needs_true_variances else np.empty((0, 0))
        self.selected, self.spent = np.zeros(shape, bool), np.zeros(shape, np.int64)
        self.capped = np.zeros(shape[:2], bool)

    @property
    def width(self) -> int:
        """Of a buffer. One that Python refills is long, unless each observation is dear."""
        if self.problem.k > 1000:
            return kernels.GRAIN
        return 1024 if self.source and self.problem.nanoseconds < 20 and self.problem.k <= 100 else 2 * kernels.GRAIN

    def outcomes(self) -> list[Outcome]:
        means = np.broadcast_to(np.nan, self.orders.shape)
        parts = zip(self.selected, self.spent, self.capped, strict=True)
        return [Outcome(selected, counts, means, capped) for selected, counts, capped in parts]


class _Reader:
    """Refills buffers from any source. Compiled code calls it."""

    def __init__(self, batch: Batch, buffer: Floats, filled: Ints, status: Ints) -> None:
        self.batch, self.buffer, self.filled, self.status = batch, buffer, filled, status

    def __call__(self, i: int) -> None:
        batch, row = self.batch, self.status[ROW]
        which = slice(i, i + 1) if self.filled[i] else slice(None)  # the first call serves every system
        out = self.buffer[which]
        assert batch.source is not None
        batch.source.read(row * len(self.filled) + batch.orders[row, which], out, out.shape[1])
        if batch.problem.sign < 0:
            np.negative(out, out=out)
        self.filled[which] += out.shape[1]


class Sampler(Systems):
    """It owns the arrays that compiled code finds at `address`. Interpreted code uses the same kernels."""

    def __init__(self, batch: Batch) -> None:
        from harness.kernels import handle, refills, sampling

        problem, k, bits = batch.problem, batch.problem.k, np.random.SFC64(0)
        super().__init__(k, np.random.Generator(bits))
        self._batch, self._kernels, self.status = batch, sampling, np.zeros(4, np.int64)
        buffer, filled = aligned(k * batch.width).reshape(k, -1), np.zeros(k, np.int64)
        self._reader = _Reader(batch, buffer, filled, self.status)
        streams = (2 * k if problem.correlation else k) if batch.law else 0
        # Seeding a Generator takes longer than a small macroreplication, so its state is written in place.
        rng_state = np.frombuffer(memoryview((ctypes.c_uint64 * 5).from_address(bits.ctypes.state_address)), np.uint64)
        self._fields = {
            **{
                name: getattr(self, name)
                for name in ("k", "rng", "_counts", "_means", "_variances", "_known", "_regime")
            },
            **{f"_{name}": getattr(batch, name) for name in ("limit", "key", "numbers", "orders", "rng_seeds")},
            **{f"_{name}": getattr(batch, name) for name in ("true_variances", "selected", "spent", "capped")},
            "_total": 0,
            "_moments": np.empty((k, 4)),
            "_rng_state": rng_state,
            "_status": self.status,
            "_filled": filled,
            "_slots": np.arange(k),
            "_free": np.empty(k, np.int64),
            "_buffer": buffer,
            "_streams": aligned(streams * 4 * kernels.LANES).view(np.uint64).reshape(streams, 4 * kernels.LANES),
            "_generate": refills.refill_address() if batch.law else 0,
            "_callback": id(self._reader),
            "_law": batch.law or _NO_LAW,
            "_sign": problem.sign,
            "_crn": problem.crn,
        }
        self._block = np.empty(handle.WORDS, np.uint64)
        self.address: int = self._block.ctypes.data
        sampling.pin(self.address, tuple(self._fields[name] for name in handle.FIELDS))

    def begin(self, row: int) -> None:
        self._kernels.begin_at(self.address, row)
        self._reports.clear()

    def finish(self) -> None:
        """Hand an interpreted procedure's reports to the batch."""
        batch, row = self._batch, self.status[ROW]
        if self.total > batch.limit:
            raise Overrun
        order = batch.orders[row]
        for place, (selected, counts, capped) in enumerate(self._reports):
            batch.selected[place, row, order], batch.spent[place, row, order] = selected, counts
            batch.capped[place, row] = capped

    def _draw(self, which: Ints, n: int) -> Floats:
        if n > 4096 and self.total + n * len(which) > self._batch.limit:
            raise Overrun
        out = np.empty((len(which), n))
        if not self._kernels.take_at(self.address, which, out):
            indices(which, self.k)
        return out

    def _observe(self, i: int) -> float:
        return np.float64(self._kernels.observe_at(self.address, i))
