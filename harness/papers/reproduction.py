"""`harness reproduce`: run the papers' grids, and write every table, figure and comparison."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import pandas as pd

from harness.api.runs import run_together
from harness.api.truncation import smallest_truncation
from harness.files.atomic import write
from harness.papers import figures, gkmn2002, goldsman1987, gupta_hsu1977, sizes, sw1984
from harness.papers.agreement import RESULTS, Findings, as_csv, gathered
from harness.papers.sizes import Size
from harness.report.frames import records
from harness.report.page import Section, write_html
from harness.report.tables import Table
from harness.scheduling import cluster, local, versions
from harness.scheduling.progress import showing
from harness.scheduling.runner import Machines

log = logging.getLogger("harness")
_Call: TypeAlias = tuple[Callable[..., Any], dict[str, Any]]
_SEARCH_MACROREPLICATIONS = 200_000
_VERDICTS = ("agrees", "differs", "not comparable")
_SHOWN_KEYS = (
    "procedure",
    "estimator",
    "m0",
    "batching",
    "configuration",
    "layout",
    "k",
    "subset_size",
    "n0",
    "p_star",
)


def _call(place: int, code: str, function: Callable[..., Any], keys: dict[str, Any]) -> tuple[int, Any]:
    """`code` is here so that a change to the source is a miss in the cache."""
    return place, function(**keys)


def _calculate(calls: list[_Call], cache: Path, machines: Machines, recompute: bool) -> list[Any]:
    """The slow results that are not rows of a grid: in parallel, and kept beside the stores."""
    cached = joblib.Memory(cache, verbose=0).cache(_call)
    if recompute:
        cached.clear(warn=False)
    arguments = [(place, versions.all_code(), *call) for place, call in enumerate(calls)]
    if all(cached.check_call_in_cache(*own) for own in arguments):
        return [cached(*own)[1] for own in arguments]
    log.warning("first come the constants and the truncation points; the time left is given once the grids are timed")
    if machines.cores == 1:
        return [cached(*own)[1] for own in arguments]
    with local.in_parallel((joblib.delayed(cached)(*own) for own in arguments), machines.cores) as results:
        done = dict(results)
    return [done[place] for place in range(len(calls))]


@contextmanager
def working(size: Size, results: Path, jobs: int | None, scheduler: Any) -> Iterator[Machines]:
    """The machines of a reproduction, with one display of its progress."""
    if size.note:
        log.warning(f"{size.note} It goes to {results}, and the shipped tables are left as they are")
    with (
        nullcontext() if scheduler is None else cluster.connect(scheduler) as client,
        showing("reproduce", True) as shown,
    ):
        yield Machines(jobs, client, shown)


def run_shipped(
    names: Iterable[str], size: Size, results: Path, machines: Machines, recompute: bool
) -> dict[str, pd.DataFrame]:
    """The summaries of some shipped grids, which are run as one piece of work."""
    folders = {size.grid(name): results / name for name in names}
    return {grid.name: table for grid, table in run_together(folders, machines, recompute=recompute).items()}


def _findings(size: Size, results: Path, machines: Machines, recompute: bool) -> dict[str, Findings]:
    effort = {"macroreplications": size.scaled(_SEARCH_MACROREPLICATIONS), "seed": 1987}
    calls: list[_Call] = [(smallest_truncation, keys | effort) for keys in goldsman1987.SEARCHES.values()]
    entries = sw1984.entries()
    calls += [(sw1984.constants, {"some": entries[start : start + 54]}) for start in range(0, len(entries), 54)]
    # These come first, so that the grids' estimate of the time left is for all that remains.
    first, second, *solved = _calculate(calls, results / "cache", machines, recompute)
    names = [*gkmn2002.GRIDS.values(), sw1984.GRID, sw1984.SENSITIVITY, goldsman1987.GRID]
    summaries = run_shipped(names, size, results, machines, recompute)
    constants = [both for part in solved for both in part]
    return {
        gkmn2002.SOURCE: gkmn2002.findings({table: summaries[name] for table, name in gkmn2002.GRIDS.items()}),
        sw1984.SOURCE: sw1984.findings(constants, summaries[sw1984.GRID], summaries[sw1984.SENSITIVITY]),
        goldsman1987.SOURCE: goldsman1987.findings(summaries[goldsman1987.GRID], {1: first, 2: second}),
        gupta_hsu1977.SOURCE: gupta_hsu1977.findings(),
    }


def shared_error(comparison: pd.DataFrame) -> str:
    """Why a whole column can be low, with Table 8's own figures."""
    own = comparison[(comparison["source"] == gkmn2002.SOURCE) & (comparison["table"] == "8")]
    ours, printed = own["ours"].mean(), own["published"].mean()
    low = (own["ours"] < own["published"]).mean() > 0.75
    return (
        f"Table 8's PCS {'is low throughout: it ' * bool(low)}averages {ours:.3f}, against {printed:.3f} in print. "
        "The cells of a table share their paths, so they err together, and their average is little surer than one "
        f"cell, whose standard error is about {own['se'].mean():.3f}."
    )


def tally(comparison: pd.DataFrame) -> Table:
    rows = []
    for source, own in comparison.groupby("source", sort=False):
        agrees, differs, other = (int((own["verdict"] == verdict).sum()) for verdict in _VERDICTS)
        rows.append([source, agrees, differs, other, f"{100 * agrees / (agrees + differs):.1f}"])
    return Table("Printed numbers beside ours", ["source", *_VERDICTS, "% of comparable that agree"], rows)


def listing(title: str, comparison: pd.DataFrame, keys: tuple[str, ...] = _SHOWN_KEYS) -> Table:
    header = ["source", "table", *RESULTS[:-1], *keys, "note"]
    shown = comparison.assign(source=comparison["source"].str[-5:-1], z=comparison["z"].round(1))[header]
    shown["se"] = shown["se"].where(shown["se"] > 0)  # a PCS of 1 is not known without error
    return Table(title, header, [list(record.values()) for record in records(shown)])


def reproduce(
    *,
    quick: bool = False,
    precise: bool = False,
    recompute: bool = False,
    out: Path = Path(),
    jobs: int | None = None,
    scheduler: Any = None,
) -> str:
    size = sizes.chosen(quick=quick, precise=precise)
    results, drawn = size.folders(out)
    sized = [size.note] if size.note else []
    with working(size, results, jobs, scheduler) as machines:
        found = _findings(size, results, machines, recompute)
    comparison = gathered([line for own in found.values() for line in own.comparison])
    write(results / "comparison.csv", as_csv(comparison))
    for own in found.values():
        for name, table in own.tables.items():
            table.notes += sized
            table.save(results, name)
    counts, differing = tally(comparison), comparison[comparison["verdict"] == "differs"]
    picture, *curves = figures.draw(drawn, comparison[comparison["source"] == gkmn2002.SOURCE])
    together = shared_error(comparison) + ("" if precise else " A run with --precise settles such a difference.")
    sections = [Section("Printed against ours", together, [picture], [counts, listing("Those that differ", differing)])]
    for source, own in found.items():
        sections.append(Section(source, "", curves * (source == gkmn2002.SOURCE), list(own.tables.values())))
    sections.append(Section("Every printed number", tables=[listing("The comparison", comparison)]))
    lead = "The printed numbers of four papers, beside ours. Some settings of the 2002 paper are inferred, and say so."
    about = {"seeds": "each paper's year", **versions.libraries()}
    page = write_html(results / "reproduction.html", "Four papers, reproduced", f"{lead} {size.note}", sections, about)
    counts.notes = [*sized, together, f"Tables: {results}. Figures: {drawn}. All on one page: {page}"]
    return counts.text()
