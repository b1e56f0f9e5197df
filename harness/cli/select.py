"""`harness select`: a procedure on the user's own data."""

from __future__ import annotations

import json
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
@click.option("--seed", type=int, help="Breaks exact ties.  [default: 0]")
@click.option("--two-way", is_flag=True, help="Gupta's subset on systems by blocks, with checks of the model.")
@click.option("--transform", type=click.Choice(["log", "sqrt"], case_sensitive=False), help="With --two-way.")
@click.option("--subtract", type=float, metavar="C", help="Transform x − C.")
@click.option("--system", metavar="COLUMN", help="Long data: the column of system names.")
@click.option("--value", metavar="COLUMN", help="Long data: the column of observations.")
@click.option("--block", metavar="COLUMN", help="The column that labels blocks or replications.")
@click.option("--ignore", multiple=True, metavar="COLUMN", help="A column to leave out. May be repeated.")
@click.option("--wide", is_flag=True, help="Every column is a system, but for --block and --ignore.")
@click.option("--systems-in-rows", is_flag=True, help="Wide data with a row for each system.")
@click.option("--sheet", metavar="NAME", help="The sheet of an Excel workbook.")
@click.option("--header-row", type=click.IntRange(min=0), metavar="N", help="Counted from 1; 0 for no header.")
@click.option("--decimal", type=click.Choice([".", ","]))
@click.option("--encoding", metavar="NAME", help="Such as cp1250, for a file that does not mark its own.")
@options.format
def select(file: Path, procedure: str, two_way: bool, format: str, ignore: tuple[str, ...], **given: Any) -> None:
    """Apply a procedure to your own data, in a CSV, Excel or Parquet file.

    It names the choice, or says how many more observations each system needs.
    """
    from harness.reading import files, shapes, sheets
    from harness.report import selections

    raw, header_row = files.read(file, given.pop("sheet"), given.pop("encoding")), given.pop("header_row")
    hints = shapes.Hints(
        *(given.pop(key) for key in ("system", "value", "block", "systems_in_rows", "wide", "decimal"))
    )
    transform = _transformation(given.pop("transform"), given.pop("subtract"))
    keys = {key: value for key, value in given.items() if value is not None}
    if two_way and (procedure.lower() != "gupta" or keys.keys() - {"goal", "p_star"}):
        raise InputError("--two-way is Gupta's rule, and of the procedure's options takes only --goal and --p-star")
    if transform and not two_way:
        raise InputError("--transform goes with --two-way")
    with within(file):
        systems = shapes.by_system(sheets.sheet_of(raw, header_row).without(ignore), hints)
        if two_way:
            table = selections.of_two_way(harness.select_two_way(shapes.by_block(systems), transform=transform, **keys))
        else:
            data = shapes.in_order(systems)
            table = selections.of_selection(harness.select(data, procedure, **keys), data, procedure)
    if format == "json":
        rows = [[None if isinstance(own, float) and math.isnan(own) else own for own in row] for row in table.rows]
        click.echo(json.dumps([dict(zip(table.header, row, strict=True)) for row in rows], indent=1))
    else:
        click.echo(getattr(table, "text" if format == "table" else format)(), nl=False)
