"""The command that draws one figure."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import click

import harness
from harness.cli import options
from harness.errors import InputError


def _slice(pairs: tuple[str, ...]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--where {pair} must be KEY=VALUE")
        where.setdefault(key.strip().lower().replace("-", "_"), []).append(value)
    return where


@click.command()
@options.grid
@click.option("--x", required=True, metavar="KEY", help="A key, or obs for an efficiency curve.")
@click.option("--y", default="pcs", show_default=True, metavar="MEASURE", help="pcs, pics, pgs, obs, eoc or shares.")
@click.option("--by", multiple=True, metavar="KEY", help="A line for each value. Repeatable.  [default: procedure]")
@click.option("--panels", multiple=True, metavar="KEY", help="A panel for each value. Repeatable.")
@click.option("--where", multiple=True, metavar="KEY=VALUE", help="Draw only these cells. Repeatable.")
@click.option("--log-x/--linear-x", default=None, help="[default: as the values call for]")
@click.option("--log-y/--linear-y", default=None, help="[default: as the values call for]")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="A .pdf, .svg or .png file.  [default: PDF and PNG, in figures/]",
)
@options.jobs
@options.macroreplications
@options.scheduler
@options.recompute
@options.out
def plot(grid: str, by: tuple[str, ...], panels: tuple[str, ...], where: tuple[str, ...], **keys: Any) -> None:
    """Run what is missing, then draw one measure against one key."""
    from harness.api.runs import folder_of
    from harness.report.style import save

    loaded = harness.Grid(grid, macroreplications=keys.pop("macroreplications"))
    figure = harness.plot(loaded, by=by or None, panels=panels or None, where=_slice(where), **keys)
    if keys["output"]:
        click.echo(keys["output"])
    else:
        name = re.sub(r"\W+", "_", f"plot_{keys['y'].strip()}_by_{keys['x'].strip()}".lower())
        path = save(figure, folder_of(loaded, keys["out"], "figures") / name, 300)
        click.echo(f"{path.with_suffix('.pdf')}\n{path}")
