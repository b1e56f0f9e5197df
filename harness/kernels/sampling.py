"""Sampling one observation at a time, from buffers that are read ahead, with running means and variances.

These are the compiled namesakes of the methods and functions in `procedures/systems.py`. Sums are taken about
each system's first observation, so that constant output has no variance and an offset costs no digits. Small
whole numbers are summed as they are, so that means which are equal come out equal.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, overload_method

from harness.arrays import Floats, Ints
from harness.kernels.compiler import inline, kernel, shared
from harness.kernels.handle import SystemsType, call_compiled, call_python, systems_at, write_fields
from harness.kernels.records import FREED, HALTED, OPENED, ROW, Halted, Overrun

_ORIGIN, _SUM, _CENTRE, _SQUARES = range(4)
_NO_INDEX = "is not the index of a system"


@kernel
def pin(address: int, fields: Any) -> None:
    write_fields(systems_at(address), fields)


@shared
def begin(systems: Any, row: int) -> None:
    """Start a macroreplication."""
    systems._total = systems._status[OPENED] = systems._status[FREED] = 0
    systems._status[ROW], systems._regime[0], systems._regime[1] = row, 0.0, 0.0
    for i in range(systems.k):
        systems._counts[i] = systems._filled[i] = 0
        systems._means[i] = systems._variances[i] = np.nan
    if systems._true_variances.size:
        for i in range(systems.k):
            systems._known[i] = systems._true_variances[row % len(systems._true_variances), systems._orders[row, i]]
    for word in range(4):
        systems._rng_state[word] = systems._rng_seeds[row, word]
    systems._rng_state[4] = 0  # no half of a word is left over


@kernel
def begin_at(address: int, row: int) -> None:
    begin(systems_at(address), row)


@shared
def _refill(systems: Any, i: int) -> None:
    if systems._total > systems._limit:
        raise Overrun
    if systems._status[HALTED]:
        raise Halted
    if systems._generate:
        call_compiled(systems._generate, systems, i)
    else:
        call_python(systems._callback, i)


@inline
def draw(systems: Any, index: Any) -> float:
    i = np.uint64(index)  # which spares the test for a negative one
    n = systems._counts[i]
    if n == systems._filled[i]:
        _refill(systems, index)
    systems._counts[i] = n + 1
    return systems._buffer[np.uint64(systems._slots[i]), np.uint64(n & (systems._buffer.shape[1] - 1))]


@inline
def origin_of(x: float) -> float:
    return 0.0 if x == np.floor(x) and abs(x) < 2**20 else x


@inline
def _start(systems: Any, i: Any, x: float) -> None:
    moments = systems._moments
    moments[i, _ORIGIN], moments[i, _SUM] = origin_of(x), 0.0
    moments[i, _CENTRE], moments[i, _SQUARES] = x - moments[i, _ORIGIN], 0.0


@inline
def _publish(systems: Any, i: Any, total: float, centre: float, squares: float) -> None:
    moments, n = systems._moments, systems._counts[i]
    moments[i, _SUM], moments[i, _CENTRE], moments[i, _SQUARES] = total, centre, squares
    systems._means[i] = moments[i, _ORIGIN] + centre
    if not systems._regime[0] and n > 1:
        systems._variances[i] = max(squares / (n - 1), systems._regime[1])


@inline
def welford(y: float, n: int, total: float, centre: float, squares: float) -> tuple[float, float, float]:
    """The sum, the mean and the sum of squares about it, once y has come as the n-th value."""
    total += y
    return total, total / n, squares + abs((y - centre) * (y - total / n))


@inline
def observe(systems: Any, index: Any) -> float:
    x, i, moments = draw(systems, index), np.uint64(index), systems._moments
    systems._total += 1
    if systems._counts[i] == 1:
        _start(systems, i, x)
    y, n = x - moments[i, _ORIGIN], systems._counts[i]
    total, centre, squares = welford(y, n, moments[i, _SUM], moments[i, _CENTRE], moments[i, _SQUARES])
    _publish(systems, i, total, centre, squares)
    return x


@shared
def _take(systems: Any, i: int, n: int, out: Floats) -> float:
    """The mean of the next n observations, which also go to `out` if it has room for any."""
    width, done, moments = systems._buffer.shape[1], 0, systems._moments
    origin = fresh = total = squares = base = before = 0.0
    while done < n:
        count = systems._counts[i]
        if count == systems._filled[i]:
            _refill(systems, i)
        values = systems._buffer[systems._slots[i]][count & (width - 1) :][: n - done]
        if done == 0:
            if count == 0:
                _start(systems, i, values[0])
            origin, base, total, before = (
                origin_of(values[0]),
                moments[i, _ORIGIN],
                moments[i, _SUM],
                moments[i, _CENTRE],
            )
        for x in values:
            fresh, total, squares = fresh + (x - origin), total + (x - base), squares + (x - base - before) ** 2
        for j in range(len(values) if len(out) else 0):
            out[done + j] = values[j]
        done, systems._counts[i] = done + len(values), count + len(values)
        systems._total += len(values)
    if n:
        centre = total / systems._counts[i]
        squares += moments[i, _SQUARES] - systems._counts[i] * (centre - before) ** 2
        _publish(systems, i, total, centre, max(squares, 0.0))
    return origin + fresh / n


@inline
def average(systems: Any, i: int, n: int) -> float:
    return _take(systems, i, n, systems._known[:0])


@shared
def sample_each(systems: Any, n: int) -> None:
    for i in range(systems.k):
        average(systems, i, n)


@inline
def release(systems: Any, i: int) -> None:
    if systems._generate and systems._filled[i]:
        systems._free[systems._status[FREED]] = systems._slots[i]
        systems._status[FREED] += 1


@shared
def _sample(systems: Any, n: int, which: Any) -> Floats:
    if n < 0:
        raise ValueError("n must not be negative")
    if systems._total + float(n) * len(which) > systems._limit:
        raise Overrun
    out = np.empty((len(which), n))
    for row in range(len(which)):
        if not 0 <= which[row] < systems.k:
            raise IndexError(_NO_INDEX)
        _take(systems, which[row], n, out[row])
    return out


@kernel
def take_at(address: int, which: Ints, out: Floats) -> bool:
    """For an interpreted procedure. Return whether the indices were sound."""
    systems = systems_at(address)
    for i in which:
        if not 0 <= i < systems.k:
            return False
    for row in range(len(which)):
        _take(systems, which[row], out.shape[1], out[row])
    return True


@kernel
def observe_at(address: int, i: int) -> float:
    return observe(systems_at(address), i)


def _indices(which: Any, k: int) -> Any:
    """An index, a collection of them or a mask, as an array of indices."""


@overload(_indices)
def _compiled_indices(which, k):  # type: ignore[no-untyped-def]
    def from_mask(which, k):  # type: ignore[no-untyped-def]
        if len(which) != k:
            raise IndexError(_NO_INDEX)
        return np.flatnonzero(np.asarray(which))

    element = getattr(which, "dtype", None) if getattr(which, "ndim", 1) == 1 else None
    if isinstance(which, types.Integer):
        return lambda which, k: (which,)
    if isinstance(element, types.Boolean):
        return from_mask
    if isinstance(element, types.Integer):
        return lambda which, k: which
    return lambda which, k: (-1,)


@overload_method(SystemsType, "observe", jit_options={"forceinline": True})
def _observe_method(systems, i):  # type: ignore[no-untyped-def]
    def checked(systems, i):  # type: ignore[no-untyped-def]
        if not 0 <= i < systems.k:
            raise IndexError(_NO_INDEX)
        return observe(systems, np.int64(i))

    return checked if isinstance(i, types.Integer) else None


@overload_method(SystemsType, "sample")
def _sample_method(systems, n=1, which=None):  # type: ignore[no-untyped-def]
    if isinstance(n, types.Float):
        return None
    if which is None or isinstance(which, types.NoneType | types.Omitted):
        return lambda systems, n=1, which=None: _sample(systems, n, np.arange(systems.k))
    if isinstance(which, types.Integer):
        return lambda systems, n=1, which=None: _sample(systems, n, (which,))[0]
    return lambda systems, n=1, which=None: _sample(systems, n, _indices(which, systems.k))


@overload(len)
def _length(systems):  # type: ignore[no-untyped-def]
    return (lambda systems: systems.k) if isinstance(systems, SystemsType) else None


def _number(choice: Any) -> Any:
    """What a rule returned, if that is a number, and otherwise −1."""


@overload(_number)
def _compiled_number(choice):  # type: ignore[no-untyped-def]
    if isinstance(choice, types.Optional) and isinstance(choice.type, types.Integer | types.Float):
        return lambda choice: -1 if choice is None else choice + 0
    return (lambda choice: choice) if isinstance(choice, types.Integer | types.Float) else (lambda choice: -1)


@inline
def observe_choice(systems: Any, choice: Any) -> None:
    i = _number(choice)
    if not 0 <= i < systems.k or i != np.int64(i):
        raise IndexError(_NO_INDEX)
    observe(systems, np.int64(i))


@shared
def report(systems: Any, place: int, choice: Any, capped: bool) -> None:
    if systems._total > systems._limit:
        raise Overrun
    row = systems._status[ROW]
    for i in _indices(choice, systems.k):
        if not 0 <= i < systems.k:
            raise IndexError(_NO_INDEX)
        systems._selected[place, row, systems._orders[row, i]] = True
    for i in range(systems.k):
        systems._spent[place, row, systems._orders[row, i]] = systems._counts[i]
    systems._capped[place, row] = capped
