"""Explore-first greedy (Li, Fan and Hong, 2025)."""

from __future__ import annotations

import heapq
import math
from typing import Annotated

from pydantic import Field

from harness.procedures.sampled import Call, WithinBudget
from harness.procedures.systems import Systems, sample_each


def explore_first(systems: Systems, budget: int, each: int) -> tuple[int, bool]:
    """After `each` observations of every system, always sample the leader. A heap keeps it on top."""
    sample_each(systems, each)
    heap = [(-systems.means[i], i) for i in range(systems.k)]
    heapq.heapify(heap)
    for _ in range(budget - systems.total):
        b = heap[0][1]
        systems.observe(b)
        entry = (-systems.means[b], b)
        if entry < heap[1] and entry < heap[min(2, len(heap) - 1)]:
            heap[0] = entry
        else:
            heapq.heapreplace(heap, entry)
    return heap[0][1], False


class EFG(WithinBudget):
    name = "EFG"
    takes_many_systems = True

    explore: Annotated[float, Field(ge=0, le=1)] = 0.8

    def check(self) -> None:
        self.check_budget(self.k, "one observation of each system")

    def steps(self) -> Call:
        each = math.floor(round(self.explore * self.budget / self.k, 9))
        return Call(explore_first, (self.budget, max(1, each)))
