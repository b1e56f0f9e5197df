"""The printed numbers of five papers on fixed-precision procedures, beside ours."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal

import pandas as pd

from harness.analysis.estimates import Z95
from harness.grid.files import SHIPPED
from harness.grid.grid import Grid
from harness.papers.agreement import Z_LIMIT, Findings, Record, keys_of, line, mean_z, pooled_z
from harness.report.frames import records
from harness.report.tables import PLUS_OR_MINUS, Estimate, Table, decimals_for

GRIDS = {
    "Hong and Nelson 2005": "hong_nelson2005",
    "Hong 2006": "hong2006",
    "Fan, Hong and Nelson 2016": "fan_hong_nelson2016",
    "Zhong and Hong 2022": "zhong_hong2022",
    "Zhong, Liu, Luo and Hong 2022": "zhong_liu_luo_hong2022",
}
_ROUNDS_DOWN = "Fan, Hong and Nelson 2016"
_INFERRED = ("eta", "pairing")
_MEASURES = {"pcs": "pcs", "total_obs": "obs"}


def printed_rows() -> list[Record]:
    """Each value stays text, since its digits say how it was rounded."""
    path = SHIPPED / "published" / "fixed_precision.csv"
    return records(pd.read_csv(path, dtype={"table": str, "value": str}, keep_default_na=False))


def _value(text: str) -> object:
    if re.fullmatch(r"[\d.]+", text):
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False, "slippage": "delta if i == k else 0"}.get(text, text)


def _settings(row: Record) -> dict[str, str]:
    return dict(setting.split("=", 1) for setting in row["settings"].split(";"))


def cell_of(row: Record) -> str:
    """The hash of the printed settings, so that a number is only ever set against a cell that has them all."""
    keys = {key: _value(text) for key, text in _settings(row).items()}
    (cell,) = Grid({"process": "normal", "procedure": row["procedure"], **keys}).cells
    return cell


def inferred(row: Record) -> str:
    """The settings that the paper does not state. Known variances are stated; how to estimate them is not."""
    settings = _settings(row).items()
    return "; ".join(f"{key} = {own}" for key, own in settings if key in _INFERRED or (key, own) == ("variance", "sum"))


def rounding_step(value: str) -> float:
    """The place of the last printed digit. Zeros past the fourth digit of a whole number only fill its places."""
    if "." in value:
        return 10.0 ** -len(value.partition(".")[2])
    return 10.0 ** (len(value) - max(len(value.rstrip("0")), min(len(value), 4)))


def z_of_obs(row: Record, cell: Record) -> float:
    """Their error is the printed one, where there is one."""
    published, step = float(row["value"]), rounding_step(row["value"])
    if half_width := re.search(r"half-width (\d+)", row["note"]):
        error = math.hypot(cell["obs_se"], int(half_width[1]) / Z95, step / math.sqrt(12))
        return (cell["obs"] - published) / error
    return mean_z(cell["obs"], cell["obs_se"], cell["macroreplications"], published, row["replications"], step)


def z_of_pcs(row: Record, cell: Record) -> float:
    """A PCS that may have been rounded, or rounded down, stands for the nearest one that would be printed so."""
    published = float(row["value"])
    if row["source"] == _ROUNDS_DOWN:
        step = rounding_step(row["value"])
        published = min(max(cell["pcs"], published - step / 2), published + step)
    return pooled_z(cell["pcs"], cell["macroreplications"], published, row["replications"])


def _estimate(cell: Record, measure: str) -> Estimate:
    if measure == "pcs":
        return Estimate.proportion(cell["pcs"], cell["macroreplications"], 3)
    return Estimate(cell["obs"], cell["obs_se"], decimals_for(cell["obs_se"]))


def _table(source: str, entries: list[tuple[Record, Record, Record]]) -> Table:
    """Settings that every row shares move to a note."""
    settings = [_settings(row) for row, _, _ in entries]
    keys = list(dict.fromkeys(key for own in settings for key in own))
    same = [key for key in keys if len({own.get(key) for own in settings}) == 1]
    shown, rows = [key for key in keys if key not in same], []
    for (row, cell, result), own in zip(entries, settings, strict=True):
        naming = [row["table"], row["procedure"], *map(own.get, shown), result["measure"].upper()]
        ours = [_estimate(cell, result["measure"]), f"{cell['macroreplications']:,}"]
        rows.append([*naming, f"{Decimal(row['value']):,}", *ours, f"{result['z']:z.1f}", result["verdict"]])
    notes = [
        f"In every row: {', '.join(f'{key} = {settings[0][key]}' for key in same)}.",
        f"Ours are estimates{PLUS_OR_MINUS}. A number agrees if |z| ≤ {Z_LIMIT}, counting both errors and rounding.",
    ]
    guesses = (f"{row['procedure']} {inferred(row)}" for row, _, _ in entries if inferred(row))
    if guessed := "; ".join(dict.fromkeys(guesses)):
        notes.append(f"Inferred from the printed numbers, and not confirmed by the authors: {guessed}.")
    header = ["table", "procedure", *shown, "measure", "printed", "ours", "macroreplications", "z", "verdict"]
    return Table(f"{source}: printed numbers beside ours", header, rows, notes, len(shown) + 3)


def findings(summaries: Mapping[str, pd.DataFrame]) -> dict[str, Findings]:
    """`summaries` has each of the grids, by name."""
    found, rows = {}, printed_rows()
    for paper, name in GRIDS.items():
        cells, entries = {cell["cell"]: cell for cell in records(summaries[name])}, []
        source = f"{paper[:-4]}({paper[-4:]})"
        for row in (row for row in rows if row["source"] == paper):
            cell, measure = cells[cell_of(row)], _MEASURES[row["measure"]]
            z = z_of_pcs(row, cell) if measure == "pcs" else z_of_obs(row, cell)
            ours, se, note = cell[measure], cell[f"{measure}_se"], inferred(row) and f"inferred: {inferred(row)}"
            result = line(measure, float(row["value"]), ours, abs(z) <= Z_LIMIT, se=se, z=z, note=note)
            entries.append((row, cell, result))
        lines = [{"source": source, "table": row["table"], **keys_of(cell), **own} for row, cell, own in entries]
        found[source] = Findings({name: _table(source, entries)}, lines)
    return found
