"""The command that ranks procedures."""

from __future__ import annotations

import tomllib
from typing import Any

import click

import harness
from harness.cli import options
from harness.errors import InputError, RunError


def _keys(pairs: tuple[str, ...]) -> dict[str, Any]:
    """A value is read as a grid would read it, and is otherwise text."""
    keys: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise InputError(f"--set {pair} must be KEY=VALUE")
        if key in keys:
            raise InputError(f"--set gives {key} twice")
        try:
            keys[key] = tomllib.loads(f"value = {value}")["value"]
        except ValueError:
            keys[key] = value
    return keys


@click.command()
@click.argument("plugins", nargs=-1, metavar="[PLUGIN]...")
@click.option("--quick", is_flag=True, help="A tenth of the macroreplications, and k up to 100.")
@click.option(
    "--kind",
    type=click.Choice(["budget", "precision"], case_sensitive=False),
    help="Rank at a fixed budget, or at fixed precision.  [default: as each procedure's keys imply]",
)
@click.option("--set", "pairs", multiple=True, metavar="KEY=VALUE", help="A key of your procedure. Repeatable.")
@click.option("--by-problem", is_flag=True, help="Print the figures for each problem too.")
@options.format
@options.jobs
@options.scheduler
@options.recompute
@options.out
def league(plugins: tuple[str, ...], pairs: tuple[str, ...], by_problem: bool, format: str, **how: Any) -> None:
    """Rank your procedures among the built-ins, on a standing set of problems.

    PLUGIN is a Python file or a module's name. With none, the built-ins are ranked.
    """
    result = harness.league(*plugins, keys=_keys(pairs), **how)
    click.echo(result.formatted(format, by_problem=by_problem), nl=False)
    click.echo(f"The page is {result.page}", err=True)
    if failed := result.standings.query("failed_on != ''")["procedure"].unique().tolist():
        raise RunError(f"{', '.join(failed)} did not run on every problem; the page says why")
