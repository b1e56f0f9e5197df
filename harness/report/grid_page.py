"""The report of any grid."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from harness import limits
from harness.analysis.coverage import under_nominal
from harness.analysis.summaries import swept
from harness.errors import counted
from harness.files.text import decode, read_bytes
from harness.grid.grid import Grid
from harness.report import frames, grid_figures
from harness.report.page import Section, write_html
from harness.report.style import save, styled
from harness.store.reader import Reader


def _lead(grid: Grid, summary: pd.DataFrame) -> str:
    promised = [grid.cells[cell].is_promised for cell in summary["cell"]]
    under = int((under_nominal(summary) & promised).sum())
    lead = (
        f"{counted(len(summary), 'cell')} and {summary['macroreplications'].sum():,} macroreplications in all. "
        f"Of the {sum(promised):,} cells where P* is promised, {under:,} have a PCS significantly under it, taken "
        "one at a time at 5%; harness check corrects for their number."
    )
    if (asked := sum(cell.macroreplications for cell in grid.cells.values())) > summary["macroreplications"].sum():
        lead += f" The run is unfinished: the grid asks for {len(grid):,} cells and {asked:,} macroreplications."
    dependent = {cell.procedure.name for cell in grid.cells.values() if cell.lacks_independence}
    if dependent:
        lead += f" The guarantee of {', '.join(sorted(dependent))} needs independent systems, which crn takes away."
    return lead


def provenance(manifest: dict[str, Any]) -> dict[str, Any]:
    versions = ", ".join(f"{name} {version}" for name, version in manifest.get("versions", {}).items())
    return {"last simulated": manifest.get("written", "unknown"), "versions": versions or "unknown"}


def write_page(grid: Grid, summary: pd.DataFrame, paired: pd.DataFrame | None, store: Reader, figures: Path) -> Path:
    factors = swept(summary) or ["procedure"]
    factors = [factor for factor in factors if summary[factor].nunique() > 1] or factors
    with styled():
        winner = save(grid_figures.pcs_against_obs(summary), figures / "pcs_against_obs")
        drawn = {
            measure: [
                (
                    save(
                        grid_figures.against_factor(summary, factor, measure),
                        figures / f"{measure}_by_{factor}",
                    ),
                    f"{measure.upper()} against {factor}.",
                )
                for factor in factors
            ]
            for measure in ("pcs", "obs")
        }
    pcs, obs = frames.pivots(summary)
    pcs.save(store.folder, "pcs")
    obs.save(store.folder, "obs")
    caption = "PCS against OBS. The winner is the leftmost point that is not under the nominal line."
    comparison = [frames.paired_table(paired, "Paired on shared paths")] if paired is not None and len(paired) else []
    sections = [
        Section("Which procedure wins", figures=[(winner, caption)], tables=comparison),
        Section(
            "Correct selection",
            "PCS is the share of macroreplications that select the best. A factor's levels are evenly spaced.",
            figures=drawn["pcs"],
            tables=[pcs],
        ),
        Section(
            "Observations", "OBS is the mean total of all systems, on a log scale.", figures=drawn["obs"], tables=[obs]
        ),
        Section("Every cell", tables=[frames.as_table(summary, "Summary")]),
    ]
    seeds = ", ".join(map(str, summary["seed"].unique()))
    about = {"grid": grid.path.name if grid.path else grid.name, "seed": seeds, **provenance(store.manifest)}
    if grid.path:
        source = decode(read_bytes(grid.path, limits.GRID_BYTES), grid.path)
    else:
        source = json.dumps(store.manifest.get("grid"), indent=1, ensure_ascii=False)
    return write_html(store.folder / "report.html", grid.title, _lead(grid, summary), sections, about, source)
