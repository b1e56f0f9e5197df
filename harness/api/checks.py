"""Coverage checks, for a command or for a user's own test suite."""

from __future__ import annotations

import tempfile
from typing import Any

import pandas as pd

from harness.analysis import coverage
from harness.analysis.baselines import against_baseline
from harness.analysis.verdicts import Check
from harness.api.runs import Folder, run
from harness.grid.grid import GridLike, as_grid
from harness.reading.baseline import read_baseline


def check(
    grid: GridLike,
    *,
    baseline: Folder | pd.DataFrame | None = None,
    out: Folder = ".",
    jobs: int | None = None,
    macroreplications: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    recompute: bool = False,
) -> Check:
    """Run what is missing, then test against nominal, or against an earlier summary if there is a `baseline`.

    A sound grid fails at most 1% of the time, however many cells it has.
    """
    grid = as_grid(grid, macroreplications)
    # The baseline is read first: it may be the very summary that the run replaces.
    earlier = None if baseline is None else read_baseline(baseline)
    if earlier is None:
        coverage.testable(grid)
    summary = run(grid, out=out, jobs=jobs, scheduler=scheduler, progress=progress, recompute=recompute)
    return coverage.against_nominal(grid, summary) if earlier is None else against_baseline(grid, summary, earlier)


def assert_coverage(grid: GridLike, **options: Any) -> Check:
    """`check`, as an assertion. Unless `out` is given, it runs afresh in a temporary folder."""
    __tracebackhide__ = True  # pytest then points at the caller
    with tempfile.TemporaryDirectory() as folder:
        result = check(grid, **{"out": folder, "progress": False, **options})
    if not result.passed:
        raise AssertionError(str(result))
    return result
