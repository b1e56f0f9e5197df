"""The knockout tournament (Zhong and Hong, 2022)."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from harness.arrays import Floats
from harness.constants.kim_nelson import h_squared
from harness.parameters import Positive
from harness.procedures.contest import PairVariance
from harness.procedures.precision.survivors import Sequential
from harness.procedures.sampled import KNOWN, Call, shuffle
from harness.procedures.systems import Systems, draw, release

_DIFFERENCES, _SUM = KNOWN + 1, KNOWN + 2


def match(
    systems: Systems, i: int, j: int, totals: Floats, rule: tuple[int, int, float, int], h2: float
) -> tuple[float, bool]:
    """KN for two systems, on fresh observations. Return the lead of i, and whether the cap ended it."""
    n0, variance, delta, cap = rule
    room = cap - max(systems.counts[i], systems.counts[j])
    if room < n0:
        for own in (i, j):
            for _ in range(0 if systems.counts[own] else n0):  # after nothing but byes it has no mean yet
                totals[own] += draw(systems, own)
        return totals[i] / systems.counts[i] - totals[j] / systems.counts[j], True
    first_x, first_y = draw(systems, i), draw(systems, j)
    sum_x = sum_y = xx = yy = xy = 0.0  # about the first observations, so that an offset costs no digits
    for _ in range(n0 - 1):
        x, y = draw(systems, i) - first_x, draw(systems, j) - first_y
        sum_x, sum_y, xx, yy, xy = sum_x + x, sum_y + y, xx + x * x, yy + y * y, xy + (x - y) ** 2
    if variance == KNOWN:
        s2 = systems._known[i] + systems._known[j]
    elif variance == _SUM:
        s2 = (xx + yy - (sum_x**2 + sum_y**2) / n0) / (n0 - 1)
    else:
        s2 = (xy - (sum_x - sum_y) ** 2 / n0) / (n0 - 1)
    r, lead, total = n0, sum_x - sum_y + n0 * (first_x - first_y), sum_y + n0 * first_y
    reach = h2 * s2 / (2 * delta)
    while abs(lead) <= reach - r * (delta / 2) and r < room:
        x, y = draw(systems, i), draw(systems, j)
        r, lead, total = r + 1, lead + (x - y), total + y
    totals[i], totals[j] = totals[i] + total + lead, totals[j] + total
    return lead, abs(lead) <= reach - r * (delta / 2)


def knockout(systems: Systems, rule: tuple[int, int, float, int], h2: Floats, at_random: bool) -> tuple[int, bool]:
    """In each round the survivors are paired, with a bye for an odd one, and each pair's winner goes on."""
    survivors, totals, size, capped = np.arange(systems.k), np.zeros(systems.k), systems.k, False
    for r in range(len(h2)):
        if at_random and r:  # the systems come shuffled for the first round
            shuffle(systems, survivors[:size])
        for pair in range(size // 2):
            i, j = survivors[2 * pair], survivors[2 * pair + 1]
            lead, cut_short = match(systems, i, j, totals, rule, h2[r])
            if lead < 0 or (lead == 0 and systems.rng.random() < 0.5):
                i, j = j, i
            survivors[pair], capped = i, capped or cut_short
            release(systems, j)
        if size % 2:
            survivors[size // 2] = survivors[size - 1]
        size = (size + 1) // 2
    return survivors[0], capped


class KT(Sequential):
    """A match of round r has error α/2ʳ."""

    name = "KT"
    takes_many_systems = True

    delta: Positive
    variance: PairVariance = "differences"
    pairing: Literal["random", "fixed"] = "random"

    @property
    def wants_shuffling(self) -> bool:
        return self.pairing == "random"

    @property
    def needs_independence(self) -> bool:
        # After a round the systems have had unequal samples, so a match's observations share nothing stage by stage.
        return self.variance != "differences" or self.k > 2

    def steps(self) -> Call:
        df, rounds = math.inf if self.needs_true_variances else self.n0 - 1, (self.k - 1).bit_length()
        h2 = np.array([h_squared((1 - self.p_star) / 2**r, df) for r in range(1, rounds + 1)])
        variance = {"differences": _DIFFERENCES, "sum": _SUM, "known": KNOWN}[self.variance]
        return Call(knockout, ((self.first_size, variance, self.delta, self.cap), h2, self.pairing == "random"))
