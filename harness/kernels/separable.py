"""Screening where a pair's variance is the sum of its systems', in time and memory linear in k."""

from __future__ import annotations

import math

import numpy as np

from harness.arrays import Flags, Floats, Ints
from harness.kernels import LANES
from harness.kernels.compiler import inline, kernel
from harness.kernels.lanes import exceeding, fma, larger, load, ramp, spread, store, where_less
from harness.kernels.records import Block, Region, Standing

_NEVER = 2**62


@inline
def _foremost(sums: Floats, rows: Ints, reach: Floats, weight: float, left: Ints, column: int) -> int:
    """Of those who began this stage, the one with the largest S − weight × a."""
    best, largest = 0, -np.inf
    for x in range(len(rows)):
        if left[x] >= column and sums[rows[x], column] - weight * reach[x] > largest:
            best, largest = x, sums[rows[x], column] - weight * reach[x]
    return best


@inline
def _beats(sums: Floats, rows: Ints, reach: Floats, y: int, x: int, column: int, closed: float) -> bool:
    return sums[rows[y], column] - sums[rows[x], column] > max(0.0, reach[x] + reach[y] - closed)


@kernel
def screen_separable(block: Block, first: int, through: int, region: Region, standing: Standing) -> int:
    """As `screen`. With a_i = scale × V_i, nobody can eliminate i unless S_i + a_i − slope × r < max (S_ℓ − a_ℓ).

    That test takes 16 stages at once. The few that fail it are then judged exactly, stage by stage.
    """
    start, sums, k = block.start, block.sums, block.slots.shape[1]
    members, rows, left = np.empty(k, np.int64), np.empty(k, np.int64), np.empty(k, np.int64)
    suspects, lanes = np.empty(k, np.int64), np.empty(k, np.int64)
    reach, foremost, changes = np.empty(k), np.empty((1, LANES)), 0
    for b in range(len(block.slots)):
        size = 0
        for i in range(k if standing.running[b] else 0):
            if standing.alive[b, i]:
                members[size], rows[size], left[size] = i, block.slots[b, i], _NEVER
                reach[size] = region.scale * region.variances[b, i]
                size += 1
        begin, stop = first - start - 1, min(through, region.last[b]) - start
        column = stop - 1
        while begin < stop and size > 1:
            base = begin - begin % LANES
            end, top, who = min(base + LANES, stop), spread(-np.inf), spread(0.0)
            for x in range(size):
                value = load(sums, rows[x], base) - reach[x]
                who, top = where_less(top, value, float(x), who), larger(value, top)
            store(foremost, 0, 0, who)
            closing = (ramp() + (start + 1 + base)) * region.slope
            bar, count = fma(larger(top, top * -1.0) + closing, 1e-13, top + closing), 0
            for x in range(size):
                suspects[count], lanes[count] = x, exceeding(bar, load(sums, rows[x], base) + reach[x])
                count += lanes[count] != 0
            staying = size
            for column in range(begin, end):
                ahead, leader, closed = int(foremost[0, column - base]), -1, region.slope * (start + 1 + column)
                if left[ahead] < column:
                    ahead = _foremost(sums, rows[:size], reach, 1.0, left, column)
                for place in range(count):
                    x = suspects[place]
                    if not lanes[place] >> (column - base) & 1 or left[x] < column:
                        continue
                    by = ahead
                    if sums[rows[by], column] <= sums[rows[x], column]:  # their own region has closed
                        leader = _foremost(sums, rows[:size], reach, 0.0, left, column) if leader < 0 else leader
                        by = leader
                        for y in range(size if sums[rows[by], column] > sums[rows[x], column] else 0):
                            if _beats(sums, rows, reach, by, x, column, closed):
                                break
                            by = y if left[y] >= column else by
                    if _beats(sums, rows, reach, by, x, column, closed):
                        i, left[x], staying = members[x], column, staying - 1
                        standing.alive[b, i], standing.rivals[b, i] = False, members[by]
                        standing.counts[b, i], standing.totals[b, i] = start + 1 + column, sums[rows[x], column]
                if staying == 1:
                    break
            if staying < size:
                changes, kept = changes + size - staying, 0
                for x in range(size):
                    if left[x] == _NEVER:
                        members[kept], rows[kept], reach[kept], left[kept] = members[x], rows[x], reach[x], _NEVER
                        kept += 1
            size, begin = staying, end
        if standing.running[b] and (size == 1 or region.last[b] <= through):
            for x in range(size):
                standing.counts[b, members[x]], standing.totals[b, members[x]] = (
                    start + 1 + column,
                    sums[rows[x], column],
                )
            standing.running[b] = False
            changes += 1
    return changes


@kernel
def unbeaten(means: Floats, errors: Floats, best_first: Ints, t: float, delta: float, kept: Flags) -> None:
    """Keep i if X̄_i ≥ X̄_j − max(0, t √(e_i + e_j) − δ) for all j.

    A system that is behind j, and no less variable, can drop nobody whom j cannot. So few need trying.
    """
    front = np.empty(means.shape[1], np.int64)
    for b in range(len(means)):
        size = 0
        for i in best_first[b]:
            kept[b, i] = True
            for j in front[:size]:
                if means[b, i] < means[b, j] - max(0.0, t * math.sqrt(errors[b, i] + errors[b, j]) - delta):
                    kept[b, i] = False
                    break
            if size == 0 or errors[b, i] < errors[b, front[size - 1]]:
                front[size], size = i, size + 1
