"""What a procedure that samples for itself is given, and the few operations that built-ins add to it.

The functions here are the interpreted ones. `kernels/sampling.py` has a compiled namesake of each.
"""

from __future__ import annotations

import numbers
import operator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harness.arrays import Flags, Floats, Ints
from harness.errors import RunError


class BadChoice(RunError):
    def __init__(self, choice: object) -> None:
        self.choice = choice


class Report(NamedTuple):
    selected: Flags
    counts: Ints
    capped: bool


def _view(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


class Systems:
    """k systems, numbered from 0. Larger is always better: the output of a minimising problem is negated.

    `counts`, `means` and `variances` are read-only arrays that follow the sampling. A mean is NaN until a
    system has one observation, and a variance until it has two. `rng` is the procedure's own generator.
    """

    def __init__(self, k: int, rng: np.random.Generator | None = None) -> None:
        self.k, self.rng, self._all = k, rng or np.random.default_rng(0), np.arange(k)
        self._counts, self._means, self._variances = np.zeros(k, np.int64), np.full(k, np.nan), np.full(k, np.nan)
        self.counts, self.means, self.variances = map(_view, (self._counts, self._means, self._variances))
        self._known = np.empty(k)  # the true variances, for a procedure that is told them
        self._regime = np.zeros(2)  # whether the variances are frozen, and their floor
        self._reports: list[Report] = []

    @property
    def total(self) -> int:
        """The observations taken so far, of all systems."""
        return int(self._counts.sum())

    def observe(self, i: int) -> float:
        """The next observation of system i."""
        if isinstance(i, bool) or not 0 <= operator.index(i) < self.k:
            raise IndexError(f"{i!r} is not an index from 0 to {self.k - 1}")
        return self._observe(int(i))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            known = "k, total, rng, counts, means, variances, observe and sample"
            raise AttributeError(f"the systems have no attribute {name}; they have {known}")

    def __len__(self) -> int:
        return self.k

    def sample(self, n: int = 1, which: ArrayLike | None = None) -> Floats:
        """The next n observations, as a row for each system in `which` (by default, all of them).

        `which` may be indices or a mask. For a single index the result is one-dimensional.
        """
        n = operator.index(n)
        if n < 0:
            raise ValueError(f"n = {n} must not be negative")
        if which is None:
            return self._draw(self._all, n)
        chosen = np.asarray(which)
        if chosen.ndim == 1 and chosen.dtype == self._all.dtype and chosen.flags.carray:
            return self._draw(chosen, n)
        values = self._draw(indices(which, self.k), n)
        return values[0] if chosen.ndim == 0 and chosen.dtype != object else values

    def _draw(self, which: Ints, n: int) -> Floats:
        raise NotImplementedError

    def _observe(self, i: int) -> float:
        return self._draw(self._all[i : i + 1], 1)[0, 0]


def indices(which: Any, k: int) -> Ints:
    """An index, a collection of them or a mask, as an array of indices."""
    chosen = np.asarray(sorted(which) if isinstance(which, set | frozenset) else which)
    if chosen.dtype == bool and chosen.shape == (k,):
        return np.flatnonzero(chosen)
    if chosen.ndim > 1 or (chosen.size and (chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= k)):
        raise IndexError(f"{which!r} is not an index from 0 to {k - 1}, a list of them, or a mask of {k}")
    return chosen.astype(np.int64).reshape(-1)


def origin_of(first: float) -> float:
    """What sums are taken about."""
    return 0.0 if first == round(first) and abs(first) < 2**20 else first


def sample_each(systems: Systems, n: int) -> None:
    systems.sample(n)


def average(systems: Systems, i: int, n: int) -> float:
    """The mean of the next n observations of system i."""
    values = systems.sample(n, i)
    origin = origin_of(values[0])
    return origin + (values - origin).sum() / n


def draw(systems: Systems, i: int) -> float:
    """As `observe`, for a procedure that never reads `total`, `means` or `variances`, which may fall behind."""
    return systems.observe(i)


def release(systems: Systems, i: int) -> None:
    """Promise never to sample system i again. Compiled, this frees the memory of its path."""


def observe_choice(systems: Systems, choice: Any) -> None:
    """Observe the system that a rule returned."""
    if (
        isinstance(choice, bool)
        or not isinstance(choice, numbers.Real)
        or not 0 <= float(choice) < systems.k
        or choice % 1
    ):
        raise BadChoice(choice)
    systems._observe(int(float(choice)))


def report(systems: Systems, place: int, choice: Any, capped: bool) -> None:
    """Record a selection. Along a curve of budgets there is one for each `place`."""
    selected = np.zeros(systems.k, bool)
    try:
        selected[indices(choice, systems.k)] = True
    except (IndexError, ValueError):
        raise BadChoice(choice) from None
    systems._reports[place:] = [Report(selected, systems._counts.copy(), capped)]
