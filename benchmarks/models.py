"""`select` on a model that computes for 50 ms: two workers against one, with the starting of workers included."""

from __future__ import annotations

import random
import time
from collections.abc import Iterator
from functools import partial

import harness
from benchmarks.timing import alternating, timed

SECONDS = 0.05
# Some 300 to 500 replications, most of them after the first stage.
KEYS = {"R": {"delta": 0.7, "n0": 10}, "KN": {"delta": 0.5, "n0": 10}}


def model(mean: float, seconds: float, seed: int) -> float:
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        sum(range(1000))
    return random.Random(seed).gauss(mean, 1)


def _row(name: str) -> list[str]:
    results = []

    def run(jobs: int, repeat: int, seconds: float = SECONDS) -> float:
        systems = [partial(model, mean, seconds) for mean in [0.5] + [0.0] * 9]
        took, result = timed(
            lambda: harness.select(systems, name, seed=repeat, jobs=jobs, progress=False, **KEYS[name])
        )
        results.append(result)
        return took

    run(1, 0, seconds=0)  # loads the kernels
    one, two = alternating(partial(run, 1), partial(run, 2), repeats=1)
    if results[-1] != results[-2]:
        raise SystemExit(f"{name}: two workers gave another result than one")
    work = f"`select` with {name} at k = 10, {sum(results[-1].counts.values())} replications of 50 ms, on two workers"
    return [work, f"{one / two:.2f} times faster than on one", "1.7"]


def rows() -> Iterator[list[str]]:
    """One run each, since the model's time is fixed, and a run takes some twenty seconds."""
    yield from map(_row, KEYS)
