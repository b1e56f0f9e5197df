"""Partial sums of paths, their bounds, and the copying of both."""

from __future__ import annotations

import numpy as np

from harness.arrays import Floats, Ints
from harness.kernels import LANES, TILE
from harness.kernels.compiler import inline, kernel
from harness.kernels.lanes import (
    NOTHING,
    Lanes,
    delayed,
    fma,
    highest,
    larger,
    last,
    load,
    lowest,
    ramp,
    smaller,
    spread,
    spread_last,
    store,
)


@inline
def running_sum(x: Lanes) -> Lanes:
    x = x + delayed(x, 1, NOTHING)
    x = x + delayed(x, 2, NOTHING)
    x = x + delayed(x, 4, NOTHING)
    return x + delayed(x, 8, NOTHING)


@kernel
def accumulate(block: Floats, start: int, count: int, sign: float, paths: Ints, totals: Floats, bounds: Floats) -> None:
    """Turn rows of observations that follow stage `start`, times `sign`, into partial sums in place.

    Each tile of sums lies between two lines whose slope is the path's mean so far. `bounds` gets their ends:
    the upper line at the tile's first and last stage, then the lower line's, widened to cover rounding.
    """
    whole = count - count % LANES
    for row, path in enumerate(paths):
        slope = totals[path] / start if start else 0.0
        carry = spread(totals[path])
        for begin in range(0, count, TILE):
            end = min(begin + TILE, count)
            steps, above, below = ramp(), spread(-np.inf), spread(np.inf)
            for j in range(begin, min(end, whole), LANES):
                sums = fma(running_sum(load(block, row, j)), sign, carry)
                store(block, row, j, sums)
                carry, level = spread_last(sums), fma(steps, -slope, sums)
                above, below, steps = larger(above, level), smaller(below, level), steps + LANES
            total, high, low = last(carry), highest(above), lowest(below)
            for j in range(whole, end):
                block[row, j] = total = total + sign * block[row, j]
                high, low = max(high, total - slope * (j - begin)), min(low, total - slope * (j - begin))
            rise, tile = slope * (end - 1 - begin), begin // TILE
            margin = 1e-14 * (abs(high) + abs(low) + abs(rise))
            bounds[row, tile, 0], bounds[row, tile, 1] = high + margin, high + margin + rise
            bounds[row, tile, 2], bounds[row, tile, 3] = low - margin, low - margin + rise
        totals[path] = block[row, count - 1]


@kernel
def centred_sums(values: Floats, n: int, out: Floats) -> None:
    """Partial sums, from zero, of each row less its first value: constant output has no variance at all."""
    for row in range(len(values)):
        origin = values[row, 0]
        whole = n - n % LANES
        out[row, 0] = 0.0
        carry = spread(0.0)
        for j in range(0, whole, LANES):
            sums = running_sum(load(values, row, j) - origin) + carry
            store(out, row, j + 1, sums)
            carry = spread_last(sums)
        for j in range(whole, n):
            out[row, j + 1] = out[row, j] + (values[row, j] - origin)


@kernel
def collect_totals(sums: Floats, slots: Ints, start: int, stop: int, counts: Ints, totals: Floats) -> int:
    """Record the sum of each path whose count lies in (start, stop]; return the next count, or 0."""
    soonest = 0
    for b in range(counts.shape[0]):
        for i in range(counts.shape[1]):
            n = counts[b, i]
            if start < n <= stop:
                totals[b, i] = sums[slots[b, i], n - start - 1]
            elif n > stop and (soonest == 0 or n < soonest):
                soonest = n
    return soonest


@kernel
def copy_rows(source: Floats, rows: Ints, count: int, sign: float, target: Floats, places: Ints, offset: int) -> None:
    """target[places, offset : offset + count] = sign × source[rows, :count], without numpy's temporary copy."""
    for n in range(len(rows)):
        row, place = rows[n], places[n]
        whole = count - count % LANES
        for j in range(0, whole, LANES):
            store(target, place, offset + j, load(source, row, j) * sign)
        for j in range(whole, count):
            target[place, offset + j] = source[row, j] * sign
