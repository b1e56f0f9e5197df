"""The baseline: OCBA, KG and AOAP as a competent user writes them in numba. No array is made inside the loop."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numba import njit
from numpy.random import SFC64, Generator

from harness.arrays import Floats, Ints


@njit(inline="always")
def ocba(means: Floats, variances: Floats, counts: Ints, spent: int) -> int:
    b = np.argmax(means)
    total = rivalry = 0.0
    for i in range(len(means)):
        if i != b:
            w = variances[i] / (means[b] - means[i]) ** 2
            total += w
            rivalry += w * w / variances[i]
    w_b = math.sqrt(variances[b] * rivalry)
    scale = (spent + 1) / (total + w_b)
    choice, largest = b, scale * w_b - counts[b]
    for i in range(len(means)):
        if i != b:
            shortfall = scale * variances[i] / (means[b] - means[i]) ** 2 - counts[i]
            if shortfall > largest:
                choice, largest = i, shortfall
    return choice


@njit(inline="always")
def knowledge_gradient(means: Floats, variances: Floats, counts: Ints, spent: int) -> int:
    """On the log scale, since the loss function underflows for every system well before a budget of 2,000."""
    b, second = np.argmax(means), -np.inf
    for i in range(len(means)):
        if i != b:
            second = max(second, means[i])
    choice, largest = 0, -np.inf
    for i in range(len(means)):
        s = math.sqrt(variances[i] / (counts[i] * (counts[i] + 1.0)))
        z = (means[b] - (second if i == b else means[i])) / s
        if z < 10:
            density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            value = math.log(s * (density - z * math.erfc(z / math.sqrt(2)) / 2))
        else:
            value = math.log(s / (math.sqrt(2 * math.pi) * (z * z + 3))) - z * z / 2
        if value > largest:
            choice, largest = i, value
    return choice


@njit(inline="always")
def aoap(means: Floats, variances: Floats, counts: Ints, spent: int) -> int:
    b, choice, largest = np.argmax(means), 0, -np.inf
    for i in range(len(means)):
        smallest, of_leader = np.inf, variances[b] / (counts[b] + (i == b))
        for j in range(len(means)):
            if j != b:
                smallest = min(
                    smallest, (means[b] - means[j]) ** 2 / (of_leader + variances[j] / (counts[j] + (i == j)))
                )
        if smallest > largest:
            choice, largest = i, smallest
    return choice


def _spending(rule: Callable[..., int]) -> Callable[..., tuple[bool, int]]:
    @njit(error_model="numpy")
    def run(rng: Generator, mu: Floats, sigma: float, n0: int, budget: int) -> tuple[bool, int]:
        k = len(mu)
        means, squares, variances, counts = np.zeros(k), np.zeros(k), np.zeros(k), np.zeros(k, np.int64)
        for spent in range(budget):
            i = spent % k if spent < k * n0 else rule(means, variances, counts, spent)
            x = mu[i] + sigma * rng.standard_normal()
            counts[i] += 1
            surprise = x - means[i]
            means[i] += surprise / counts[i]
            squares[i] += surprise * (x - means[i])
            variances[i] = squares[i] / max(counts[i] - 1, 1)
        return np.argmax(means) == np.argmax(mu), counts.sum()

    return run


_LOOPS = {"OCBA": _spending(ocba), "KG": _spending(knowledge_gradient), "AOAP": _spending(aoap)}


def prepared(name: str, grid: dict, seed: int) -> Callable[[], tuple[bool, int]]:
    """A function that runs one more macroreplication."""
    rng, mu = Generator(SFC64(seed)), np.array(grid["means"], float)
    return lambda: _LOOPS[name](rng, mu, float(grid["sigmas"]), grid["n0"], grid["budget"])
