"""The commands that show results."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import harness
from harness.cli import options


@click.command()
@options.grid
@options.format
@click.option("--layers", is_flag=True, help="A row for each layer and measure of a nested grid.")
@options.macroreplications
@options.out
def summary(grid: str, format: str, layers: bool, macroreplications: int | None, out: Path) -> None:
    """Print a row for each cell, from stored results."""
    from harness.report.frames import formatted

    loaded = harness.Grid(grid, macroreplications=macroreplications)
    table = (harness.layers if layers else harness.summary)(loaded, out=out)
    click.echo(formatted(table, loaded.title, format), nl=False)


@click.command()
@options.grid
@click.argument("first")
@click.argument("second")
@options.format
@options.macroreplications
@options.out
def compare(grid: str, first: str, second: str, format: str, macroreplications: int | None, out: Path) -> None:
    """Compare two procedures, or two cells, on their shared paths."""
    from harness.report.frames import formatted

    table = harness.compare(grid, first, second, out=out, macroreplications=macroreplications)
    click.echo(formatted(table, f"{first} against {second}, on shared paths", format), nl=False)


@click.command()
@options.grid
@options.jobs
@options.macroreplications
@options.scheduler
@options.recompute
@options.out
def report(grid: str, macroreplications: int | None, out: Path, **how: Any) -> None:
    """Run what is missing, then write tables, figures and one HTML page."""
    loaded = harness.Grid(grid, macroreplications=macroreplications)
    harness.run(loaded, out=out, **how)
    click.echo(harness.write_report(loaded, out=out))


@click.command()
@options.grid
@click.option("--cell", required=True, metavar="ID", help="A cell's id, or the start of it.")
@click.option("--macroreplication", required=True, type=int, metavar="I", help="Counted from 0.")
@options.out
def replay(grid: str, cell: str, macroreplication: int, out: Path) -> None:
    """Rerun one macroreplication, and show it stage by stage."""
    from harness.parameters import show
    from harness.report.frames import records
    from harness.report.tables import Table, as_text

    result = harness.replay(grid, cell=cell, macroreplication=macroreplication, out=out)
    rows = []
    for own in records(result.systems):
        fate = f"eliminated by {own['eliminated_by']}" if own["eliminated_by"] else "not selected"
        rows.append(
            [
                own["observations"],
                own["system"],
                own["true_mean"],
                own["mean"],
                "selected" if own["selected"] else fate,
            ]
        )
    shown = {name: "none" if value is None else as_text(value) for name, value in result.row.items()}
    if result.row["selected"] is not None:
        shown["selected"] += f" (system {result.row['selected'] + 1} above)"
    row = ", ".join(f"{name} = {value}" for name, value in shown.items())
    best = sorted(result.systems["system"][result.systems["best"]].tolist())
    who = f"System {best[0]} is" if len(best) == 1 else f"Systems {show(best)[1:-1]} tie for"
    notes = [row + (", as stored." if result.stored else "."), f"Figure: {result.figure}"]
    title = f"Macroreplication {macroreplication} of cell {cell}. {who} the best."
    click.echo(Table(title, ["stage", "system", "true mean", "mean", "outcome"], rows, notes).text(), nl=False)


@click.command()
@options.grid
@options.format
@options.jobs
@options.macroreplications
@options.scheduler
@options.out
def shares(grid: str, format: str, macroreplications: int | None, **how: Any) -> None:
    """Print each system's share of the observations, and how often it is selected. Nothing is stored."""
    from harness.report.frames import formatted

    loaded = harness.Grid(grid, macroreplications=macroreplications)
    click.echo(formatted(harness.shares(loaded, **how), loaded.title, format), nl=False)


COMMANDS = (summary, compare, shares, report, replay)
