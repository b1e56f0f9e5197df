"""A user's simulators, or the data that they have so far, as a source of observations."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sized
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Floats, Ints
from harness.errors import InputError, RunError
from harness.plugins.systems import Systems, indices
from harness.procedures.base import Outcome


class NotEnough(RunError):
    """The data so far end before these counts."""

    def __init__(self, counts: Ints) -> None:
        self.counts = counts


def named(systems: Any) -> dict[Hashable, Any]:
    """A mapping as it is, a data frame by its columns, and anything else numbered from 0."""
    if isinstance(systems, pd.DataFrame):
        if systems.columns.has_duplicates:
            raise InputError("two columns have the same name")
        # Shorter columns are padded with NaN.
        return {name: own.iloc[: len(np.trim_zeros(own.notna().to_numpy(), "b"))] for name, own in systems.items()}
    if isinstance(systems, Mapping | pd.Series):
        return {name: list(own.values()) if isinstance(own, Mapping) else own for name, own in systems.items()}
    if isinstance(systems, str | bytes) or not isinstance(systems, Iterable):
        raise InputError("systems must be a list or a dict of functions, iterators or sequences, or a data frame")
    return dict(enumerate(systems))


def _calls(function: Callable[[], Any]) -> Iterator[Any]:
    return iter(function, object())


class OwnSource:
    def __init__(self, systems: dict[Hashable, Any]) -> None:
        self.names, self.streams = list(systems), []
        for name, system in systems.items():
            if not callable(system) and (isinstance(system, str | Mapping | set) or not isinstance(system, Iterable)):
                raise InputError(f"system {name} must be a function, an iterator or a sequence of numbers")
            self.streams.append(iter(system) if isinstance(system, Iterable) else _calls(system))
        finite = all(isinstance(system, Sized) and isinstance(system, Iterable) for system in systems.values())
        self.available: Ints | None = np.array([len(own) for own in systems.values()]) if finite else None
        self.counts, self.totals = np.zeros(len(systems), np.int64), np.zeros(len(systems))

    def read(self, paths: Ints, out: Floats, count: int) -> None:
        for row, i in enumerate(paths.tolist()):
            values = [self._checked(i, j, value) for j, value in enumerate(itertools.islice(self.streams[i], count))]
            if len(values) < count:
                raise RunError(
                    f"system {self.names[i]} ran dry after {self.counts[i] + len(values):,} observations, "
                    f"and the procedure needs at least {self.counts[i] + count:,}"
                )
            out[row, :count] = values
            self.counts[i] += count
            self.totals[i] += out[row, :count].sum()

    def so_far(self, sign: float) -> Outcome:
        """The plain means of all that has been read, with nothing selected."""
        means = np.where(self.counts > 0, sign * self.totals / self.counts.clip(1), np.nan)
        return Outcome(np.zeros((1, len(means)), bool), self.counts[None], means[None])

    def _checked(self, i: int, j: int, value: Any) -> float:
        value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        if not isinstance(value, numbers.Real | Decimal) or not abs(float(value)) <= 1e100:
            raise InputError(
                f"observation {self.counts[i] + j + 1:,} of system {self.names[i]} is {value!r}, "
                "which is not a finite number under 1e100"
            )
        return float(value)


class OwnSystems(Systems):
    """For a plug-in procedure: nothing is read ahead."""

    def __init__(self, source: OwnSource, sign: float) -> None:
        super().__init__(len(source.names))
        self._source, self._sign = source, sign

    def _draw(self, which: Ints, n: int) -> Floats:
        source, out = self._source, np.empty((len(which), n))
        wanted = source.counts + n * np.bincount(indices(which, self.k), minlength=self.k)
        if source.available is not None and (wanted > source.available).any():
            raise NotEnough(wanted)
        source.read(which, out, n)
        return self._sign * out
