"""M/M/1 waiting times, from one random word and one logarithm each."""

from __future__ import annotations

import numpy as np

from harness.arrays import Floats, Ints, Words
from harness.kernels import GRAIN, LANES
from harness.kernels.compiler import inline, kernel
from harness.kernels.elementary import begin_log, finish_log
from harness.kernels.lanes import Lanes, delayed, load, smaller, spread, spread_last, store, where_less, woven
from harness.kernels.streams import close_stream, next_words, open_stream, uniform
from harness.kernels.sums import running_sum

_STRETCH = 1024  # increments are used while they are still in the first-level cache


@inline
def _running_minimum(x: Lanes) -> Lanes:
    """The smallest of each lane and those before it."""
    x = smaller(x, delayed(x, 1, np.inf))
    x = smaller(x, delayed(x, 2, np.inf))
    x = smaller(x, delayed(x, 4, np.inf))
    return smaller(x, delayed(x, 8, np.inf))


@kernel
def run_queues(
    streams: Words, waits: Floats, arrival: Floats, service: Floats, paths: Ints, out: Floats, count: int
) -> None:
    """Write the next `count` waits of each path to a row of `out`. A negative state means an empty start.

    Service minus interarrival time is Exp(τ) with probability λ/(λ + τ), else −Exp(λ), and is drawn by
    inversion. With P the running sum of those increments, Lindley's recursion from a wait w unrolls to
    W_n = P_n − min(−w, P_1, …, P_n), which is two scans. One vector of increments goes to the odd customers
    and the next to the even ones, so only pairs are scanned. Each step has a loop of its own, because the
    processor overlaps short iterations better than long ones.
    """
    halfway = np.empty((2, _STRETCH))
    for row, path in enumerate(paths):
        lam, tau = arrival[path], service[path]
        p = lam / (lam + tau)
        for begin in range(0, count, _STRETCH):
            end = min(begin + _STRETCH, count)
            padded = end + -end % GRAIN
            state = open_stream(streams, path)
            for j in range(begin, padded, LANES):
                words, state = next_words(state)
                store(out, row, j, uniform(words))
            close_stream(streams, path, state)
            for j in range(begin, padded, LANES):
                u = load(out, row, j)
                exponent, s = begin_log(where_less(u, p, u * (1 / p), (u - 1.0) * (1 / (p - 1))))
                store(halfway, 0, j - begin, exponent)
                store(halfway, 1, j - begin, s)
            for j in range(begin, padded, LANES):
                tail = finish_log(load(halfway, 0, j - begin), load(halfway, 1, j - begin))
                store(out, row, j, tail * where_less(load(out, row, j), p, -1 / tau, 1 / lam))
            if waits[path] < 0:
                waits[path], out[row, 0] = 0.0, -1.0  # any fall leaves the first wait at exactly zero
            for j in range(begin, padded, GRAIN):
                second = load(out, row, j + LANES)
                even = running_sum(load(out, row, j) + second)
                store(out, row, j, even - second)
                store(out, row, j + LANES, even)
            floor = spread(-waits[path])
            for j in range(begin, padded, GRAIN):
                odd, even = load(out, row, j), load(out, row, j + LANES)
                low = smaller(_running_minimum(smaller(odd, even)), floor)
                odd, even = odd - smaller(delayed(low, 1, floor), odd), even - low
                store(out, row, j, woven(odd, even, 0))
                store(out, row, j + LANES, woven(odd, even, 1))
                floor = spread_last(even) * -1.0
            waits[path] = out[row, end - 1]
