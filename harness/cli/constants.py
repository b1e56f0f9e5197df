"""The commands that need no grid and no data."""

from __future__ import annotations

import math
from typing import Any

import click

import harness
from harness.errors import InputError

# Whether each constant needs --df, may take it or has none; and the same for --subset-size.
_TAKES = {
    "rinott": (True, None),
    "gupta": (False, None),
    "bechhofer": (None, False),
    "dudewicz-dalal": (True, False),
    "restricted": (False, True),
}


@click.command()
@click.argument("name", type=click.Choice(list(_TAKES), case_sensitive=False))
@click.option("--k", type=int, required=True, help="The number of systems.")
@click.option("--p-star", type=float, default=0.95, show_default=True, help="The nominal PCS.")
@click.option("--df", type=float, help="Degrees of freedom. For gupta and restricted, none means a known variance.")
@click.option("--subset-size", type=int, help="The most systems in the subset.")
def constant(name: str, k: int, p_star: float, df: float | None, subset_size: int | None) -> None:
    """Print a procedure's constant. For restricted, that is h and then d/δ."""
    keys: dict[str, Any] = {"df": math.inf} if name == "restricted" else {}
    for (key, value), needed in zip({"df": df, "subset_size": subset_size}.items(), _TAKES[name], strict=True):
        if (needed and value is None) or (needed is None and value is not None):
            raise InputError(f"{name} {'needs' if needed else 'takes no'} --{key.replace('_', '-')}")
        keys |= {} if value is None else {key: value}
    result = getattr(harness.constants, name.replace("-", "_"))(k, p_star, **keys)
    click.echo(" ".join(f"{value:.7g}" for value in (result if isinstance(result, tuple) else [result])))


@click.command()
@click.option("--k", type=int, help="The number of systems, for BKS.")
@click.option("--levels-a", type=int, help="The levels of each factor, for BKS2.")
@click.option("--levels-b", type=int)
@click.option("--delta", type=float, required=True)
@click.option("--delta-b", type=float)
@click.option("--sigma", type=float, default=1.0, show_default=True)
@click.option("--p-star", type=float, default=0.95, show_default=True)
@click.option("--macroreplications", type=int, default=100_000, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True)
def truncation(**keys: Any) -> None:
    """Search for the smallest truncation point at which BKS or BKS2 keeps P*."""
    found = harness.smallest_truncation(**keys)
    high = found.high or "more than this run can tell"
    click.echo(
        f"{found.truncation} (95% interval {found.low} to {high}), with PCS {found.pcs:.4f} ± {found.pcs_se:.4f}"
    )
