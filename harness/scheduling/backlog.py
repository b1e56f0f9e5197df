"""What is missing from a store, grouped by shared paths and handed out as tasks."""

from __future__ import annotations

import itertools
import threading
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from harness.forecasts import costs
from harness.forecasts.procedures import Forecast
from harness.grid.cell import Cell
from harness.scheduling.tasks import Result, Task
from harness.simulation.simulator import Simulator, company_of

_CELLS = 200  # in one task
_HELD = 3 * 10**7  # values that they keep for one macroreplication
_ROWS = 500_000
_TRIAL = 8  # macroreplications in a task whose speed is still unknown
_SHORTEST, _LONGEST = 0.1, 4.0  # seconds


@dataclass(eq=False)
class Group:
    """Cells that share their paths, and lack the same macroreplications."""

    cells: list[Cell]
    forecasts: list[Forecast]
    left: deque[range]
    seconds: float  # for one macroreplication: forecast at first, then measured
    batch: int
    finished: int = 0
    spent: float = 0.0

    @property
    def seconds_left(self) -> float:
        return self.seconds * sum(map(len, self.left))


def _companies(cells: list[Cell], forecasts: Mapping[str, Forecast]) -> Iterator[list[Cell]]:
    company: list[Cell] = []
    held = 0.0
    for cell in cells:
        if len(company) == _CELLS or (company and held + forecasts[cell.id].held > _HELD):
            yield company
            company, held = [], 0.0
        company.append(cell)
        held += forecasts[cell.id].held
    if company:
        yield company


def group(missing: Mapping[Cell, list[range]]) -> list[Group]:
    by_paths: dict[Hashable, list[Cell]] = defaultdict(list)
    for cell in missing:
        by_paths[cell.problem.identity, cell.seed, cell.problem.scoring, company_of(cell.procedure)].append(cell)
    groups = []
    for cells in by_paths.values():
        forecasts = {cell.id: costs.forecast_or_guess(cell) for cell in cells}
        for company in _companies(cells, forecasts):
            edges = {edge for cell in company for gap in missing[cell] for edge in (gap.start, gap.stop)}
            lacking: dict[tuple[Cell, ...], deque[range]] = defaultdict(deque)
            for start, stop in itertools.pairwise(sorted(edges)):
                if some := tuple(cell for cell in company if any(start in gap for gap in missing[cell])):
                    lacking[some].append(range(start, stop))
            for some, left in lacking.items():
                own = [forecasts[cell.id] for cell in some]
                cost = costs.cost(some, own)
                groups.append(Group(list(some), own, left, cost.seconds, cost.batch))
    return groups


class Backlog:
    """Tasks are cut as they are asked for, so their size follows measured speed and shrinks near the end."""

    def __init__(self, missing: Mapping[Cell, list[range]], max_observations: int) -> None:
        self.groups, self.max_observations = group(missing), max_observations
        self.seconds = self.seconds_left = sum(group.seconds_left for group in self.groups)
        self._waiting = deque(sorted(self.groups, key=lambda group: -group.seconds))
        self._weights = {group: group.seconds for group in self.groups}
        self.out: dict[int, tuple[Group, Task]] = {}
        self._tickets = itertools.count()
        self._lock = threading.Lock()  # joblib asks for tasks from a thread of its own

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take(self, workers: int) -> tuple[int, Task] | None:
        with self._lock:
            if not self._waiting:
                return None
            group = self._waiting[0]
            seconds = min(max(self.seconds_left / (4 * workers), _SHORTEST), _LONGEST)
            size = max(1, min(int(seconds / group.seconds), _ROWS // len(group.cells)))
            unknown = not group.finished and any(cell.is_plugged_in for cell in group.cells)
            size = min(size, _TRIAL) if unknown else size
            size -= size % group.batch if size > group.batch else 0
            numbers = group.left.popleft()
            if len(numbers) > size:
                group.left.appendleft(numbers[size:])
            if not group.left:
                self._waiting.popleft()
            first, numbers = group.cells[0], numbers[:size]
            self.seconds_left -= group.seconds * len(numbers)
            batch = 1 if unknown else max(1, min(group.batch, int(1 / group.seconds)))
            simulator = Simulator(first.problem, first.seed, self.max_observations)
            task = Task(simulator, tuple(cell.procedure for cell in group.cells), numbers, group.batch, batch)
            self.out[ticket := next(self._tickets)] = group, task
            return ticket, task

    def give_back(self, ticket: int, done: int = 0) -> None:
        """Queue again all of a task after its first `done` macroreplications."""
        with self._lock:
            group, task = self.out.pop(ticket)
            if rest := task.numbers[done:]:
                if not group.left:
                    self._waiting.appendleft(group)
                group.left.appendleft(rest)
                self.seconds_left += group.seconds * len(rest)

    def settle(self, ticket: int, result: Result) -> tuple[list[Cell], int, float]:
        """Return a finished task's cells, its first macroreplication, and its share of the whole."""
        (group, task), done = self.out[ticket], result.rows.shape[1]
        self.give_back(ticket, done)
        with self._lock:
            group.finished, group.spent = group.finished + done, group.spent + result.seconds
            if group.finished:
                before, group.seconds = group.seconds_left, group.spent / group.finished
                self.seconds_left += group.seconds_left - before
        return group.cells, task.numbers.start, done * self._weights[group] / self.seconds
