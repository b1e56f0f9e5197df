"""`harness select`: a procedure on the user's own data."""

from __future__ import annotations

import json
import logging
import math
from pathlib import Path
from typing import Any

import click

import harness
from harness.cli import options
from harness.errors import InputError, within


def _transformation(name: str | None, subtract: float | None) -> Any:
    import numpy as np

    if subtract is not None and not name:
        raise InputError("--subtract goes with --transform")
    return name and (lambda x: getattr(np, name)(x - (subtract or 0)))


def _draw(result: Any, path: Path) -> None:
    from harness.report.style import save, styled

    with styled():
        saved = save(result.plot(), path.with_suffix("") if path.suffix.lower() in (".png", ".pdf") else path)
    click.echo(f"The intervals are drawn in {saved}, and as a PDF beside it.", err=True)


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> float | list[float] | None:
    try:
        numbers = None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("give one number, or one for each system with commas between") from None
    return numbers[0] if numbers and len(numbers) == 1 else numbers


def _conditions(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not equals:
            raise click.BadParameter(f"{text} is not COLUMN=VALUE")
        conditions.setdefault(column.strip(), []).append(value)
    return conditions


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--procedure", default="Gupta", show_default=True, metavar="NAME")
@click.option("--goal", type=click.Choice(["max", "min"], case_sensitive=False), default="max", show_default=True)
@click.option("--p-star", type=float, help="The nominal PCS.  [default: 0.95]")
@click.option("--delta", type=float, help="The smallest difference worth detecting.")
@click.option("--n0", type=int, help="The size of the first stage.  [default: 24]")
@click.option("--n", type=int, help="Gupta's sample size.  [default: the longest series]")
@click.option("--estimator", metavar="NAME", help="BM, OBM or A.  [default: OBM]")
@click.option("--m0", type=int, help="The batch size.")
@click.option("--obm-df", metavar="RULE")
@click.option("--batching", metavar="NAME")
@click.option("--doubling/--no-doubling", default=None)
@click.option("--max-per-system", type=int)
@click.option("--subset-size", type=int)
@click.option("--known-sigma", type=float)
@click.option("--truncation", type=int)
@click.option("--levels-a", type=int)
@click.option("--levels-b", type=int)
@click.option("--delta-b", type=float)
@click.option("--budget", type=int, help="Observations of all systems, first stage included.")
@click.option("--stop", metavar="RULE", help="budget, pgs or eoc.  [default: budget]")
@click.option("--eoc-bound", type=float)
@click.option("--variance", metavar="KIND", help="With known, give --sigmas.")
@click.option("--sigmas", callback=_numbers, metavar="S[,S…]", help="Known standard deviations: one, or one each.")
@click.option("--step", type=int)
@click.option("--beta", type=float)
@click.option("--explore", type=float)
@click.option("--fbkt-phi", type=float)
@click.option("--eta", metavar="RULE")
@click.option("--pairing", metavar="NAME")
@click.option("--uvp-constant", metavar="NAME")
@click.option("--tolerance/--no-tolerance", default=None)
@click.option("--batch", type=int)
@click.option("--rounds", type=int)
@click.option("--pass-c", type=float)
@click.option("--seed", type=int, help="Breaks exact ties.  [default: 0]")
@click.option("--two-way", is_flag=True, help="Gupta's subset on systems by blocks, with checks of the model.")
@click.option("--transform", type=click.Choice(["log", "sqrt"], case_sensitive=False), help="With --two-way.")
@click.option("--subtract", type=float, metavar="C", help="Transform x − C.")
@click.option("--system", multiple=True, metavar="COLUMN", help="The systems' names. Repeat it to combine columns.")
@click.option("--value", metavar="COLUMN", help="Long data: the column of observations.")
@click.option("--block", metavar="COLUMN", help="The column that labels blocks or replications.")
@click.option("--ignore", multiple=True, metavar="COLUMN", help="A column to leave out. May be repeated.")
@click.option("--where", multiple=True, callback=_conditions, metavar="COLUMN=VALUE", help="Keep only these rows.")
@click.option("--last", metavar="COLUMN", help="Keep each run's row with the largest value here.")
@click.option("--drop-missing", is_flag=True, help="Leave out missing values, and say how many.")
@click.option("--wide", is_flag=True, help="Every column is a system, but for --block and --ignore.")
@click.option("--systems-in-rows", is_flag=True, default=None, help="Wide data with a row for each system.")
@click.option("--sheet", metavar="NAME", help="The sheet of an Excel workbook.")
@click.option("--header-row", type=click.IntRange(min=0), metavar="N", help="Counted from 1; 0 for no header.")
@click.option("--decimal", type=click.Choice([".", ","]))
@click.option("--encoding", metavar="NAME", help="Such as cp1250, for a file that does not mark its own.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw the intervals, as PNG and PDF.")
@options.format
def select(file: Path, procedure: str, two_way: bool, format: str, plot: Path | None, **given: Any) -> None:
    """Apply a procedure to your own data, in a CSV, Excel or Parquet file.

    It names the choice, or says how many more observations each system needs.
    """
    from harness.reading.series import OPTIONS, read_data

    reading = {name: given.pop(name) for name in OPTIONS}
    transform = _transformation(given.pop("transform"), given.pop("subtract"))
    keys = {key: value for key, value in given.items() if value is not None}
    if two_way and (procedure.lower() != "gupta" or keys.keys() - {"goal", "p_star"}):
        raise InputError("--two-way is Gupta's rule, and of the procedure's options takes only --goal and --p-star")
    if transform and not two_way:
        raise InputError("--transform goes with --two-way")
    data = read_data(file, reading, two_way=two_way, keywords=False)
    click.echo(data.account, err=True)
    for note in data.notes:
        logging.getLogger("harness").warning(note)

    from harness.report import selections

    result: Any
    with within(file):
        if two_way:
            table = selections.of_two_way(result := harness.select_two_way(data, transform=transform, **keys))
        else:
            table = selections.of_selection(result := harness.select(data, procedure, **keys))
    if plot:
        _draw(result, plot)
    if format == "json":
        rows = [[None if isinstance(own, float) and math.isnan(own) else own for own in row] for row in table.rows]
        click.echo(json.dumps([dict(zip(table.header, row, strict=True)) for row in rows], indent=1))
    else:
        click.echo(getattr(table, "text" if format == "table" else format)(), nl=False)
