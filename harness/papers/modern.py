"""`harness reproduce --modern`: run the modern procedures' grids, and write every table, figure and comparison."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from harness.files.atomic import write
from harness.papers import fixed_precision, modern_studies, sizes
from harness.papers.agreement import as_csv, gathered
from harness.papers.reproduction import listing, run_shipped, tally, working
from harness.report.page import Section, write_html
from harness.scheduling import versions

GRIDS = (modern_studies.BUDGET, *fixed_precision.GRIDS.values(), modern_studies.SCALE)
_SHOWN_KEYS = ("procedure", "k", "means", "sigmas", "delta", "n0", "uvp_constant")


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
    with working(size, results, jobs, scheduler) as machines:
        summaries = run_shipped(GRIDS, size, results, machines, recompute)
    found = fixed_precision.findings(summaries)
    comparison = gathered([line for own in found.values() for line in own.comparison])
    write(results / "comparison_modern.csv", as_csv(comparison))
    studies = {
        modern_studies.BUDGET: modern_studies.fixed_budget(summaries[modern_studies.BUDGET], drawn),
        modern_studies.SCALE: modern_studies.many_systems(summaries[modern_studies.SCALE], drawn),
    }
    counts = tally(comparison)
    tables = {name: section.tables[0] for name, section in studies.items()} | {"modern_agreement": counts}
    tables |= {name: table for own in found.values() for name, table in own.tables.items()}
    for name, table in tables.items():
        table.notes += [size.note] * bool(size.note)
        table.save(results, name)
    differing = listing("Those that differ", comparison[comparison["verdict"] == "differs"], _SHOWN_KEYS)
    sections = [
        *studies.values(),
        Section("Printed against ours", tables=[counts] + [differing] * bool(differing.rows)),
    ]
    sections += [Section(source, tables=list(own.tables.values())) for source, own in found.items()]
    lead = "Two studies, and the printed numbers of five papers beside ours. Some settings are inferred, and say so."
    about = {"seeds": "each paper's year, and 2026 for the studies", **versions.libraries()}
    page = write_html(results / "modern.html", "The modern procedures", f"{lead} {size.note}", sections, about)
    counts.notes.append(f"Tables: {results}. Figures: {drawn}. All on one page: {page}")
    return counts.text()
