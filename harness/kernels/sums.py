"""Partial sums of paths, their bounds, and the copying of both."""

from __future__ import annotations

import math

import numpy as np

from harness.arrays import Floats, Ints
from harness.kernels import LANES, TILE
from harness.kernels.compiler import apart, inline, kernel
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
    total,
)
from harness.kernels.records import Block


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
            so_far, high, low = last(carry), highest(above), lowest(below)
            for j in range(whole, end):
                block[row, j] = so_far = so_far + sign * block[row, j]
                high, low = max(high, so_far - slope * (j - begin)), min(low, so_far - slope * (j - begin))
            rise, tile = slope * (end - 1 - begin), begin // TILE
            margin = 1e-14 * (abs(high) + abs(low) + abs(rise))
            bounds[row, tile, 0], bounds[row, tile, 1] = high + margin, high + margin + rise
            bounds[row, tile, 2], bounds[row, tile, 3] = low - margin, low - margin + rise
        totals[path] = block[row, count - 1]


@kernel
def skim(block: Block, paths: Ints, totals: Floats) -> None:
    """As `accumulate`, for whole tiles, but it leaves them raw: far from every boundary nobody reads their sums.

    The bounds are looser, from Cauchy and Schwarz's inequality.
    """
    values, bounds, sign = block.sums, block.bounds, block.sign
    for row in range(len(paths)):
        carry = totals[paths[row]]
        slope = carry / block.start
        for tile in range(bounds.shape[1]):
            sums = squares = spread(0.0)
            for j in range(tile * TILE, (tile + 1) * TILE, LANES):
                x = load(values, row, j)
                sums, x = sums + x, x - sign * slope
                squares = fma(x, x, squares)
            block.raw[row, tile], first, rise = carry, carry + slope, slope * (TILE - 1)
            reach = math.sqrt(TILE * total(squares)) * (1 + 1e-12) + 1e-14 * (abs(first) + abs(rise))
            bounds[row, tile, 0], bounds[row, tile, 1] = first + reach, first + reach + rise
            bounds[row, tile, 2], bounds[row, tile, 3] = first - reach, first - reach + rise
            carry += sign * total(sums)
        totals[paths[row]] = carry


@apart
def _sum_tile(sums: Floats, raw: Floats, sign: float, row: int, tile: int) -> None:
    carry, raw[row, tile] = spread(raw[row, tile]), np.nan
    for j in range(tile * TILE, (tile + 1) * TILE, LANES):
        running = fma(running_sum(load(sums, row, j)), sign, carry)
        store(sums, row, j, running)
        carry = spread_last(running)


@inline
def complete_tile(sums: Floats, raw: Floats, sign: float, row: int, column: int) -> None:
    if raw.size and raw[row, column // TILE] == raw[row, column // TILE]:
        _sum_tile(sums, raw, sign, row, column // TILE)


@kernel
def complete(block: Block, rows: Ints) -> None:
    for row in rows:
        for column in range(0, block.stop - block.start, TILE):
            complete_tile(block.sums, block.raw, block.sign, row, column)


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
def collect_totals(block: Block, counts: Ints, totals: Floats) -> int:
    """Record the sum of each path whose count lies in (start, stop]; return the next count, or 0."""
    start, stop, slots, sums = block.start, block.stop, block.slots, block.sums
    soonest = 0
    for b in range(counts.shape[0]):
        for i in range(counts.shape[1]):
            n = counts[b, i]
            if start < n <= stop:
                complete_tile(sums, block.raw, block.sign, slots[b, i], n - start - 1)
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


@kernel
def survey(counts: Ints, stage: int, slots: Ints, active: Ints) -> tuple[int, int, int]:
    """Number the paths that some row of `counts` still wants. Return how many, and the nearest and furthest end."""
    size, nearest, furthest = 0, 2**62, 0
    for path in range(len(slots)):
        end = 0
        for j in range(len(counts)):
            end = counts[j, path] if counts[j, path] > end else end
        slots[path], active[size] = size if end > stage else -1, path
        if end > stage:
            size, nearest, furthest = size + 1, end if end < nearest else nearest, end if end > furthest else furthest
    return size, nearest, furthest
