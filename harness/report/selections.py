"""A selection from a user's own data, as a table."""

from __future__ import annotations

import math

from harness.report.tables import Table
from harness.selection.select import Selection
from harness.selection.two_way import TwoWaySelection


def _listed(names: list[str]) -> str:
    return ", ".join(map(str, names))


def of_selection(selection: Selection, data: dict[str, list[float]], procedure: str) -> Table:
    fates = {own.system: f"eliminated by {own.by}" for own in selection.eliminations}
    header = ["system", "mean", "used", "available", "needed", "outcome"]
    rows, notes = [], []
    for name, values in data.items():
        usual = "in contention" if selection.needed else "selected" if name in selection.selected else "not selected"
        mean, used = selection.means[name], selection.counts[name]
        if selection.needed and name not in fates:
            mean, used = sum(values) / len(values) if values else math.nan, len(values)
        rows.append([name, mean, used, len(values), selection.needed.get(name, 0), fates.get(name, usual)])
    if selection.needed:
        more = ", ".join(f"{count:,} more of {name}" for name, count in selection.needed.items() if count)
        return Table(f"{procedure} cannot choose yet. It needs {more}.", header, rows, ["Add them, and ask again."])
    if selection.capped:
        notes.append("Sampling stopped at its limit, so P* may not hold.")
    return Table(f"{procedure} selects {_listed(selection.selected)}.", header, rows, notes)


def of_two_way(selection: TwoWaySelection) -> Table:
    rows = [
        [
            name,
            mean,
            name in selection.selected,
            selection.rank_sums[name],
            name in selection.rank_sum_selected,
        ]
        for name, mean in selection.means.items()
    ]
    notes = [
        f"s² = {selection.s2:.5g} on {selection.df} degrees of freedom, and d = {selection.d:.4f}.",
        f"The rank-sum rule selects {_listed(selection.rank_sum_selected)}.",
    ]
    checks = {
        "Additivity (Tukey)": selection.additivity,
        "Normal residuals (Shapiro–Wilk)": selection.normality,
        "Equal variances (Brown–Forsythe)": selection.equal_variance,
    }
    for name, (_, p_value) in checks.items():
        doubt = ", which is in doubt" if p_value < 0.05 else ""
        notes.append(f"{name}: cannot be tested here." if math.isnan(p_value) else f"{name}: p = {p_value:.3g}{doubt}.")
    header = ["system", "mean", "selected", "rank_sum", "rank_sum_selected"]
    return Table(f"Gupta selects {_listed(selection.selected)}.", header, rows, notes)
