"""The outcomes of some procedures on some macroreplications of one problem, scored against the truth."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from harness.arrays import Flags, Ints, Records
from harness.errors import RunError
from harness.procedures.base import InLockstep, OneAtATime, Outcome, Procedure
from harness.procedures.history import HistoryFull
from harness.procedures.paths import Paths
from harness.processes.problem import Problem
from harness.simulation.buffers import BufferedSystems, check_limit
from harness.simulation.lockstep import Lockstep, in_blocks
from harness.store.rows import ROW


class Failure(Exception):
    """An error, pinned to one procedure and one macroreplication."""

    def __init__(self, procedure: Procedure, macroreplication: int, message: str) -> None:
        self.procedure, self.macroreplication, self.message = procedure, macroreplication, message


def company_of(procedure: Procedure) -> Hashable:
    """Procedures on one problem that agree in this are simulated in one pass, for little more than the dearest."""
    return None if isinstance(procedure, InLockstep) else procedure


@dataclass(frozen=True)
class Simulator:
    problem: Problem
    seed: int
    max_observations: int

    def together(self, procedures: Sequence[InLockstep], numbers: Ints, *, traced: bool = False) -> list[Outcome]:
        problem = self.problem
        paths = Paths(problem.draw_lots(self.seed, numbers), traced=traced)
        loop = Lockstep(procedures, paths, problem.open(self.seed, numbers), problem.sign)
        outcomes = loop.run(in_blocks(0.15 if problem.nanoseconds < 20 else 0.03))
        assert outcomes is not None
        return outcomes

    def pulled(self, procedure: OneAtATime, numbers: Ints) -> Outcome:
        problem, k = self.problem, self.problem.k
        source, orders = problem.open(self.seed, numbers), problem.shuffles(self.seed, numbers)
        ahead = 1024 if problem.nanoseconds < 20 and k <= 100 else 64
        selected: Flags = np.zeros(orders.shape, bool)
        counts = np.zeros(orders.shape, np.int64)
        for b, order in enumerate(orders):
            try:
                paths = np.arange(b * k, (b + 1) * k)
                systems = BufferedSystems(source, paths, order, problem.sign, ahead, self.max_observations)
                selected[b, order], counts[b] = procedure.choose(systems), systems.counts
                check_limit(int(counts[b].sum()), self.max_observations)
            except RunError as error:
                raise Failure(procedure, int(numbers[b]), str(error)) from error
        return Outcome(selected, counts, np.full(orders.shape, np.nan))

    def outcomes(self, procedures: Sequence[Procedure], numbers: Ints, *, traced: bool = False) -> list[Outcome]:
        driven = [procedure for procedure in procedures if isinstance(procedure, InLockstep)]
        shared = iter(self.together(driven, numbers, traced=traced) if driven else [])
        return [self.pulled(own, numbers) if isinstance(own, OneAtATime) else next(shared) for own in procedures]

    def score(self, outcomes: Sequence[Outcome], numbers: Ints) -> Records:
        gaps = self.problem.draw_gaps(self.seed, numbers)
        good, distances = self.problem.good(gaps), self.problem.distances(gaps)
        selected = np.stack([outcome.selected for outcome in outcomes])
        rows = np.zeros(selected.shape[:2], ROW)
        rows["correct"], rows["good"] = selected[:, :, 0], (selected & good).any(axis=2)
        rows["selected_count"] = count = selected.sum(axis=2)
        rows["selected"] = np.where(count == 1, selected.argmax(axis=2), -1)
        rows["opportunity_cost"] = np.where(count > 0, np.where(selected, distances, np.inf).min(axis=2), np.nan)
        for own, outcome in zip(rows, outcomes, strict=True):
            own["observations"] = outcome.counts.sum(axis=1) * (self.problem.replication_length or 1)
            own["capped"] = False if outcome.capped is None else outcome.capped
        return rows

    def rows(self, procedures: Sequence[Procedure], numbers: Ints) -> Records:
        """A row for each procedure and macroreplication. On an error, halve the batch until it is found."""
        try:
            return self.score(self.outcomes(procedures, numbers), numbers)
        except RunError as error:
            message, too_many = str(error), isinstance(error, HistoryFull)
        if len(numbers) > 1:
            rows = np.hstack([self.rows(procedures, half) for half in np.array_split(numbers, 2)])
        elif len(procedures) > 1:
            rows = np.vstack([self.rows([procedure], numbers) for procedure in procedures])
        else:
            raise Failure(procedures[0], int(numbers[0]), message)
        if too_many:
            return rows
        raise Failure(procedures[0], int(numbers[0]), f"{message}\nIt did not happen again, so it may not replay.")
