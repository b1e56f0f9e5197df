"""Printed numbers, and the rules by which ours agree with them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from harness.analysis.summaries import frame
from harness.grid.files import SHIPPED
from harness.report.frames import formatted, records
from harness.report.tables import Table

Record = dict[str, Any]
Z_LIMIT = 3.5
RESULTS = ("measure", "published", "ours", "se", "z", "verdict", "note")


@dataclass
class Findings:
    """What one paper's reproduction makes."""

    tables: dict[str, Table] = field(default_factory=dict)  # by file name
    comparison: list[Record] = field(default_factory=list)


def printed(name: str) -> list[Record]:
    return records(pd.read_csv(SHIPPED / "published" / f"{name}.csv").convert_dtypes())


def find(cells: list[Record], **keys: Any) -> Record:
    (cell,) = (cell for cell in cells if all(cell.get(key) == value for key, value in keys.items()))
    return cell


def sizes_of(cells: Iterable[Record]) -> str:
    """Their macroreplications, for a note. A precise run gives the dearest cells fewer."""
    return " or ".join(f"{size:,}" for size in sorted({cell["macroreplications"] for cell in cells}))


def keys_of(cell: Record) -> Record:
    names = list(cell)
    return {name: cell[name] for name in names[: names.index("pcs")] if cell[name] is not None}


def line(
    measure: str,
    published: float | None,
    ours: float,
    agrees: bool | None,
    *,
    se: float | None = None,
    z: float | None = None,
    note: str = "",
) -> Record:
    verdict = "not comparable" if agrees is None else "agrees" if agrees else "differs"
    return dict(zip(RESULTS, (measure, published, ours, se, z, verdict, note), strict=True))


def pooled_z(ours: float, n: int, published: float, m: int) -> float:
    pooled = (ours * n + published * m) / (n + m)
    spread = math.sqrt(pooled * (1 - pooled) * (1 / n + 1 / m))
    return (ours - published) / spread if spread else 0.0


def mean_z(ours: float, se: float, n: int, published: float, m: int, step: float) -> float:
    """Their error is estimated from our standard deviation, and they rounded to a multiple of `step`."""
    return (ours - published) / math.sqrt(se**2 * (1 + n / m) + step**2 / 12)


def gathered(lines: list[Record]) -> pd.DataFrame:
    """Every key first, and the results last."""
    return frame([*lines], dict.fromkeys(key for own in lines for key in own if key not in RESULTS))


def as_csv(comparison: pd.DataFrame) -> str:
    """Rounded, so that the committed file does not change with the last bit of a sum."""
    rounded = {name: [float(f"{value:.7g}") for value in comparison[name]] for name in ("ours", "se", "delta")}
    return formatted(comparison.assign(**rounded, z=comparison["z"].round(2)), "", "csv")
