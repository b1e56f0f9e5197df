"""A plan, as `harness plan` prints it."""

from __future__ import annotations

import pandas as pd

from harness.errors import counted
from harness.grid.grid import Grid
from harness.report.frames import formatted
from harness.scheduling.progress import duration

_LISTED = 8


def _dominant(grid: Grid, plan: pd.DataFrame) -> list[str]:
    shares = (plan["seconds"] / plan["seconds"].sum()).dropna().sort_values(ascending=False)
    count = int((shares.cumsum() < 0.5).sum()) + 1
    if not plan["seconds"].sum() or count > len(plan) / 5:
        return []
    lines = [f"{shares.iloc[:count].sum():.0%} of that time goes to {count:,} of the cells. The dearest:"]
    for row, share in shares.iloc[: min(count, _LISTED)].items():
        lines.append(f"  {share:6.1%}  {grid.cells[plan.at[row, 'cell']]}")
    return lines


def describe(grid: Grid, plan: pd.DataFrame, cores: int, format: str) -> str:
    if format != "table":
        return formatted(plan, grid.title, format)
    rounded = {name: [float(f"{value:.2g}") for value in plan[name]] for name in ("expected_obs", "seconds")}
    lines = [formatted(plan.assign(**rounded), grid.title, format)]
    if grid.dropped:
        lines += [f"{counted(len(grid.dropped), 'crossing')} dropped:"]
        lines += [*(f"  sweep {own.sweep}: {own.crossing}: {own.reason}" for own in grid.dropped), ""]
    left = plan["macroreplications"] - plan["stored"]
    lines.append(
        f"{counted(len(plan), 'cell')} and {plan['macroreplications'].sum():,} macroreplications, "
        f"of which {plan['stored'].sum():,} are stored."
    )
    if left.any():
        lines.append(
            f"Expected for the rest: {(left * plan['expected_obs']).sum():.2g} observations, "
            f"in {duration(plan['seconds'].sum() / cores)} on {counted(cores, 'core')}."
        )
        lines += _dominant(grid, plan)
        if any(cell.is_plugged_in for cell in grid.cells.values()):
            lines.append("Plug-ins cannot be forecast: procedures are left out, and the others are guessed.")
    return "\n".join(lines) + "\n"
