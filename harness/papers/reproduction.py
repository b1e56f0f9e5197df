"""`harness reproduce`: run the papers' grids, and write every table, figure and comparison."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from harness.api.runs import run_into
from harness.api.truncation import smallest_truncation
from harness.files.atomic import write
from harness.grid.files import SHIPPED
from harness.grid.grid import Grid
from harness.papers import figures, gkmn2002, goldsman1987, gupta_hsu1977, sw1984
from harness.papers.agreement import RESULTS, Findings, as_csv, gathered
from harness.report.frames import records
from harness.report.page import Section, write_html
from harness.report.tables import Table
from harness.scheduling import local, versions
from harness.scheduling.runner import Machines

log = logging.getLogger("harness")
_QUICK_DIVISOR = 25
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


def _calculate(calls: list[tuple[Callable[..., Any], dict[str, Any]]], cache: Path, cores: int) -> list[Any]:
    """The slow results that are not rows of a grid: in parallel, and kept beside the stores."""
    cached = joblib.Memory(cache, verbose=0).cache(_call)
    arguments = [(place, versions.code(), *call) for place, call in enumerate(calls)]
    if cores == 1 or all(cached.check_call_in_cache(*own) for own in arguments):
        return [cached(*own)[1] for own in arguments]
    with local.in_parallel((joblib.delayed(cached)(*own) for own in arguments), cores) as results:
        done = dict(results)
    return [done[place] for place in range(len(calls))]


def _findings(results: Path, divisor: int, jobs: int | None, scheduler: Any) -> dict[str, Findings]:
    def run(name: str) -> pd.DataFrame:
        grid = Grid(SHIPPED / f"{name}.toml")
        if divisor > 1:
            size = next(iter(grid.cells.values())).macroreplications // divisor
            grid = Grid(SHIPPED / f"{name}.toml", macroreplications=size)
        return run_into(grid, results / name, jobs, scheduler, progress=True)

    found = {gkmn2002.SOURCE: gkmn2002.findings({table: run(name) for table, name in gkmn2002.GRIDS.items()})}
    layouts, best, examples = run(sw1984.GRID), run(sw1984.SENSITIVITY), run(goldsman1987.GRID)
    entries, size = sw1984.entries(), _SEARCH_MACROREPLICATIONS // divisor
    calls: list[tuple[Callable[..., Any], dict[str, Any]]] = [
        (smallest_truncation, keys | {"macroreplications": size, "seed": 1987})
        for keys in goldsman1987.SEARCHES.values()
    ]
    calls += [(sw1984.constants, {"some": entries[start : start + 54]}) for start in range(0, len(entries), 54)]
    first, second, *solved = _calculate(calls, results / "cache", Machines(jobs).cores)
    found[sw1984.SOURCE] = sw1984.findings([both for part in solved for both in part], layouts, best)
    found[goldsman1987.SOURCE] = goldsman1987.findings(examples, {1: first, 2: second})
    return found | {gupta_hsu1977.SOURCE: gupta_hsu1977.findings()}


def tally(comparison: pd.DataFrame) -> Table:
    rows = []
    for source, own in comparison.groupby("source", sort=False):
        agrees, differs, other = (int((own["verdict"] == verdict).sum()) for verdict in _VERDICTS)
        rows.append([source, agrees, differs, other, f"{100 * agrees / (agrees + differs):.1f}"])
    return Table("Printed numbers beside ours", ["source", *_VERDICTS, "% of comparable that agree"], rows)


def _listing(title: str, comparison: pd.DataFrame) -> Table:
    header = ["source", "table", *RESULTS[:-1], *_SHOWN_KEYS, "note"]
    shown = comparison.assign(source=comparison["source"].str[-5:-1], z=comparison["z"].round(1))[header]
    return Table(title, header, [list(record.values()) for record in records(shown)])


def reproduce(*, quick: bool = False, out: Path = Path(), jobs: int | None = None, scheduler: Any = None) -> str:
    results, drawn = (out / kind / ("quick" if quick else "") for kind in ("results", "figures"))
    reduced = f"This is a reduced run, with 1/{_QUICK_DIVISOR} of the macroreplications, so its errors are large."
    if quick:
        log.warning(f"{reduced} The full tables are left as they are")
    found = _findings(results, _QUICK_DIVISOR if quick else 1, jobs, scheduler)
    comparison = gathered([line for own in found.values() for line in own.comparison])
    write(results / "comparison.csv", as_csv(comparison))
    for own in found.values():
        for name, table in own.tables.items():
            table.notes += [reduced] * quick
            table.save(results, name)
    counts, differing = tally(comparison), comparison[comparison["verdict"] == "differs"]
    picture, *curves = figures.draw(drawn, comparison[comparison["source"] == gkmn2002.SOURCE])
    sections = [Section("Printed against ours", "", [picture], [counts, _listing("Those that differ", differing)])]
    for source, own in found.items():
        sections.append(Section(source, "", curves * (source == gkmn2002.SOURCE), list(own.tables.values())))
    sections.append(Section("Every printed number", tables=[_listing("The comparison", comparison)]))
    lead = "The printed numbers of four papers, beside ours. Some settings of the 2002 paper are inferred, and say so."
    about = {"seeds": "each paper's year", **versions.libraries()}
    page = write_html(
        results / "reproduction.html", "Four papers, reproduced", f"{lead} {reduced * quick}", sections, about
    )
    counts.notes = [*[reduced] * quick, f"Tables: {results}. Figures: {drawn}. All on one page: {page}"]
    return counts.text()
