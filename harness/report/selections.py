"""A selection from a user's own data or models, as a table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from harness.reading.alignment import spelt
from harness.report.tables import Table

if TYPE_CHECKING:
    from harness.selection.select import Selection
    from harness.selection.two_way import TwoWaySelection


def _listed(names: list[Any]) -> str:
    return ", ".join(map(spelt, names))


def _with_intervals(table: Table, intervals: dict[Any, tuple[float, float]] | None, p_star: float) -> Table:
    if intervals is None:
        return table
    rows = [[*row, *own] for row, own in zip(table.rows, intervals.values(), strict=True)]
    note = f"With probability {p_star:g}, every mean minus the best of the others' lies from its low to its high."
    return Table(table.title, [*table.header, "low", "high"], rows, [note, *table.notes])


def of_selection(selection: Selection) -> Table:
    fates = {own.system: f"eliminated by {spelt(own.by)}" for own in selection.eliminations}
    procedure, data, chosen = selection.context.procedure, selection.context.data, set(selection.selected)
    header = ["system", "mean", "used", *(["available", "needed"] if data else []), "outcome"]
    rows = []
    for name, mean in selection.means.items():
        usual = "in contention" if selection.needed else "selected" if name in chosen else "not selected"
        used, held = selection.counts[name], [data[name][0], selection.needed.get(name, 0)] if data else []
        if data and selection.needed and name not in fates:
            used, mean = data[name]
        rows.append([spelt(name), mean, used, *held, fates.get(name, usual)])
    if selection.needed:
        more = ", ".join(f"{count:,} more of {spelt(name)}" for name, count in selection.needed.items() if count)
        return Table(f"{procedure} cannot choose yet. It needs {more}.", header, rows, ["Add them, and ask again."])
    notes = ["Sampling stopped at its limit, so a promised P* may not hold."] * selection.capped
    table = Table(f"{procedure} selects {_listed(selection.selected)}.", header, rows, notes)
    return _with_intervals(table, selection.intervals, selection.context.p_star)


def of_two_way(selection: TwoWaySelection) -> Table:
    rows = [
        [
            spelt(name),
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
    table = Table(f"Gupta selects {_listed(selection.selected)}.", header, rows, notes)
    return _with_intervals(table, selection.intervals, selection.p_star)


def in_full(selection: Selection | TwoWaySelection, table: Table, form: str) -> str:
    """What was read and what was set aside come first."""
    preface = Table("", [], [], [selection.read, *(f"note: {note}" for note in selection.notes)])
    return getattr(preface, form)() + "\n" + getattr(table, form)()
