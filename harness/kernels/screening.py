"""Kim and Nelson's screening step over a block of stages.

In partial sums, ℓ eliminates i at stage r when S_ℓ(r) − S_i(r) > max(0, a_iℓ − rδ/2), where
a_iℓ = h² V_iℓ/(2δ). Over one tile the difference lies under a line that the two systems' bounds give, so
if that line is under a_iℓ − rδ/2 at both ends, the pair cannot cross there. Only the other pairs are
walked stage by stage, which keeps every stopping stage exact.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from harness.arrays import Floats
from harness.kernels import LANES, TILE
from harness.kernels.compiler import inline, kernel
from harness.kernels.lanes import exceeding, fma, larger, load, ramp
from harness.kernels.records import Block, Region, Standing
from harness.kernels.sums import complete_tile
from harness.kernels.variances import pair_index

_NEVER = 2**62


@inline
def _crossing(sums: Floats, ahead: int, behind: int, a: float, slope: float, start: int, begin: int, end: int) -> int:
    """The first column in [begin, end) at which one row of sums leads another by too much."""
    for j in range(begin - begin % LANES, end, LANES):
        room = larger(fma(ramp() + (start + 1 + j), -slope, a), 0.0)
        skipped = max(begin - j, 0)
        hits = exceeding(load(sums, ahead, j) - load(sums, behind, j), room) >> skipped
        if hits:
            column = j + skipped + trailing_zeros(hits)
            return column if column < end else _NEVER
    return _NEVER


@kernel
def screen(block: Block, first: int, through: int, region: Region, standing: Standing) -> int:
    """Screen stages `first` to `through` of a block, and count what changed.

    A macroreplication stops when one system is left, or at its last stage.
    """
    start, slots, sums, bounds, width = block.start, block.slots, block.sums, block.bounds, block.stop - block.start
    variances, scale, slope, last = region
    running, alive, counts, totals, rivals = standing
    k, raw, sign = slots.shape[1], block.raw, block.sign
    members, when, by = np.empty(k, np.int64), np.empty(k, np.int64), np.empty(k, np.int64)
    lines = np.empty((k, 4))
    changes = 0
    for b in range(len(slots)):
        if not running[b]:
            continue
        size = 0
        for i in range(k):
            if alive[b, i]:
                members[size] = i
                size += 1
        begin, stop = first - start - 1, min(through, last[b]) - start
        column = stop - 1
        while begin < stop and size > 1:
            tile = begin // TILE
            end = min((tile + 1) * TILE, stop)
            left, right = slope * (start + 1 + tile * TILE), slope * (start + min((tile + 1) * TILE, width))
            for x in range(size):
                slot = slots[b, members[x]]
                lines[x, 0], lines[x, 1] = bounds[slot, tile, 0] + left, bounds[slot, tile, 1] + right
                lines[x, 2], lines[x, 3] = bounds[slot, tile, 2], bounds[slot, tile, 3]
                when[members[x]] = _NEVER
            soonest, summed = _NEVER, False
            for x in range(size):
                i = members[x]
                row = pair_index(k, i, i + 1) - i - 1
                for y in range(x + 1, size):
                    other = members[y]
                    a = scale * variances[b, row + other]
                    near = a * (1 - 1e-14)
                    trails = max(lines[y, 0] - lines[x, 2], lines[y, 1] - lines[x, 3]) > near
                    leads = max(lines[x, 0] - lines[y, 2], lines[x, 1] - lines[y, 3]) > near
                    if (trails or leads) and raw.size:
                        # All of them, since the victims of one that leaves are looked at again.
                        for z in range(0 if summed else size):
                            complete_tile(sums, raw, sign, slots[b, members[z]], begin)
                        summed = True
                    if trails:
                        until = min(end, when[i])
                        hit = _crossing(sums, slots[b, other], slots[b, i], a, slope, start, begin, until)
                        if hit < _NEVER:
                            when[i], by[i], soonest = hit, other, min(soonest, hit)
                    if leads:
                        until = min(end, when[other])
                        hit = _crossing(sums, slots[b, i], slots[b, other], a, slope, start, begin, until)
                        if hit < _NEVER:
                            when[other], by[other], soonest = hit, i, min(soonest, hit)

            while soonest < _NEVER and size > 1:
                now, kept = soonest, 0
                for x in range(size):
                    i = members[x]
                    if when[i] == now:
                        alive[b, i], rivals[b, i] = False, by[i]
                        counts[b, i], totals[b, i] = start + 1 + now, sums[slots[b, i], now]
                        changes += 1
                    else:
                        members[kept] = i
                        kept += 1
                size, soonest = kept, _NEVER
                if size == 1:
                    column = now
                for x in range(size):
                    i = members[x]
                    # A system that has left eliminates nobody later, so its victims are looked at again.
                    if when[i] < _NEVER and not alive[b, by[i]]:
                        when[i] = _NEVER
                        for y in range(size):
                            other = members[y]
                            if other == i:
                                continue
                            a, until = scale * variances[b, pair_index(k, i, other)], min(end, when[i])
                            hit = _crossing(sums, slots[b, other], slots[b, i], a, slope, start, now + 1, until)
                            if hit < _NEVER:
                                when[i], by[i] = hit, other
                    soonest = min(soonest, when[i])
            begin = end

        if size == 1 or last[b] <= through:
            for x in range(size):
                i = members[x]
                complete_tile(sums, raw, sign, slots[b, i], column)
                counts[b, i], totals[b, i] = start + 1 + column, sums[slots[b, i], column]
            running[b] = False
            changes += 1
    return changes
