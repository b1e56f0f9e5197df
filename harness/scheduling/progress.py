"""Progress and time remaining, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_LOG_SECONDS = 15


def duration(seconds: float) -> str:
    if seconds < 99.5:
        return f"{seconds:.2g} s" if seconds >= 0.1 else "under 0.1 s"
    return f"{seconds / 60:.2g} min" if seconds < 5970 else f"{seconds / 3600:,.1f} h"


@contextmanager
def showing(name: str, wanted: bool) -> Iterator[Callable[[float], None]]:
    """A function to call with each share of the work: a bar on a terminal, and a line now and then in a log."""
    done, began, shown, bar = 0.0, time.monotonic(), time.monotonic(), None

    def advance(share: float) -> None:
        nonlocal done, shown, bar
        done, now = min(done + share, 1.0), time.monotonic()
        left = f"about {duration(max(1, (now - began) * (1 - done) / done))} left" if done else ""
        if wanted and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            if bar is None:
                name_column = progress.TextColumn("{task.description}", markup=False)
                columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.fields[left]}"
                bar = progress.Progress(name_column, *columns, console=Console(stderr=True), transient=True)
                stack.enter_context(bar).add_task(name, total=1, left="")
            bar.update(bar.task_ids[0], completed=done, left=left)
        elif wanted and now > shown + _LOG_SECONDS:
            print(f"{name}: {done:.0%}, {left}", file=sys.stderr, flush=True)
            shown = now

    with ExitStack() as stack:
        yield advance
