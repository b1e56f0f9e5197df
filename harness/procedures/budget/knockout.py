"""The fixed-budget knockout tournament (Hong, Jiang and Zhong, 2022)."""

from __future__ import annotations

from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import Field

from harness.arrays import Ints
from harness.procedures.sampled import Call, WithinBudget, shuffle
from harness.procedures.systems import Systems, average, release


def tournament(systems: Systems, pools: Ints) -> tuple[int, bool]:
    """Each round's pool is split evenly. Of each random pair, the larger mean of that round goes on."""
    survivors, size = np.arange(systems.k), systems.k
    for pool in pools:
        shuffle(systems, survivors[:size])
        each = pool // size
        if each == 0:  # the lot decides, which is marked as a cap so that it never passes unseen
            return survivors[0], True
        for pair in range(size // 2):
            i, j = survivors[2 * pair], survivors[2 * pair + 1]
            if average(systems, i, each) < average(systems, j, each):
                i, j = j, i
            survivors[pair] = i
            release(systems, j)
        if size % 2:  # a bye
            survivors[size // 2] = survivors[size - 1]
        size = (size + 1) // 2
    return survivors[0], False


class FBKT(WithinBudget):
    name = "FBKT"
    takes_many_systems = True

    fbkt_phi: Annotated[float, Field(gt=1, le=10**6)] = 3.0

    def steps(self) -> Call:
        phi, rounds = Fraction(str(self.fbkt_phi)), range(1, (self.k - 1).bit_length() + 1)
        pools = [self.budget * r * (phi - 1) ** (r - 1) // phi ** (r + 1) for r in rounds]
        return Call(tournament, (np.array(pools),))
