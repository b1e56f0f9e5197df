"""Options that several commands share."""

from __future__ import annotations

from pathlib import Path

import click

grid = click.argument("grid")
out = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="Where results/ and figures/ go.  [default: here]",
)
jobs = click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Processes.  [default: all cores]")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
recompute = click.option("--recompute", is_flag=True, help="Set the stored rows aside, and simulate again.")
macroreplications = click.option(
    "--macroreplications", type=click.IntRange(min=1), metavar="R", help="In place of the grid's number."
)
format = click.option(
    "--format",
    type=click.Choice(["table", "csv", "json", "markdown", "latex"], case_sensitive=False),
    default="table",
    show_default=True,
)
