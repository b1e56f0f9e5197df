"""Sequential halving (Karnin, Koren and Somekh, 2013)."""

from __future__ import annotations

import numpy as np

from harness.procedures.sampled import Call, WithinBudget, ranked
from harness.procedures.systems import Systems, average


def halving(systems: Systems, budget: int, rounds: int) -> tuple[int, bool]:
    """Each round shares an equal part of the budget, and keeps the better half by that round's means alone."""
    survivors = np.arange(systems.k)
    for _ in range(rounds):
        size, means = len(survivors), np.empty(len(survivors))
        for place in range(size):
            means[place] = average(systems, survivors[place], budget // (size * rounds))
        wanted = (size + 1) // 2
        cut, ties, kept = ranked(means, wanted), wanted, 0
        for mean in means:
            ties -= 1 if mean > cut else 0
        for place in range(size):
            if means[place] > cut or (means[place] == cut and ties > 0):
                ties -= means[place] == cut
                survivors[kept], kept = survivors[place], kept + 1
        survivors = survivors[:kept]
    return survivors[0], False


class SH(WithinBudget):
    name = "SH"
    takes_many_systems = True

    @property
    def rounds(self) -> int:
        return (self.k - 1).bit_length()

    def check(self) -> None:
        self.check_budget(self.k * self.rounds, "k ⌈log₂ k⌉")

    def steps(self) -> Call:
        return Call(halving, (self.budget, self.rounds))
