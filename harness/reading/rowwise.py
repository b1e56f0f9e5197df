"""Guessing which columns are the observations, in a table with a row for each system."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from harness.errors import InputError
from harness.reading import headings, patterns
from harness.reading.columns import SAMPLE
from harness.reading.roles import but, called, check_count, counters
from harness.reading.sheets import Sheet


class InRows(NamedTuple):
    """A row for each system. With no column of names, they are numbered."""

    system: list[int]
    values: list[int]


def _outliers(sheet: Sheet, among: list[int]) -> list[int]:
    """Columns that in most rows lie far from the row's other values, or just outside them and are whole."""
    samples = [sheet.columns[j].sample for j in among[:1000]]
    if len(samples) < 4 or {len(own) for own in samples} != {len(sheet.rows[:SAMPLE])}:
        return []
    table = np.array(samples)
    distances = np.abs(table - np.median(table, axis=0))
    typical = np.median(distances, axis=0)
    whole = (table % 1 == 0).all(axis=1)
    if np.median(typical) == 0:
        return []
    bounds = np.where(whole & (2 * whole.sum() < len(whole)), 6, 25)
    far = (distances > bounds[:, None] * np.maximum(typical, np.median(typical))).mean(axis=1) > 0.5
    return [among[j] for j in np.flatnonzero(far)]


def layout_in_rows(sheet: Sheet, system: list[int], among: list[int]) -> InRows:
    check_count(len(sheet.rows))
    others = but(among, *system)
    if totals := called(sheet, headings.is_statistic, others):
        raise InputError(
            f"column {sheet.title(totals[0])} seems to be a summary; give --ignore {sheet.title(totals[0])}"
        )
    families = Counter(headings.family(sheet.names[j]) for j in others if j >= sheet.index)
    common = max(families, key=lambda own: (families[own] > 1, headings.is_one_run(own), families[own]), default="")
    members = [j for j in others if families[common] > 1 and headings.family(sheet.names[j]) == common]
    odd = but(others, *members)
    labels = counters(sheet, odd)
    if labels:
        sheet.notes.append(f"these columns label the rows, and are not used: {sheet.titles(labels)}")
    odd, values = but(odd, *labels), but(others, *labels)
    if not members or not (headings.is_one_run(common) or common in ("0", "r 0") or len(members) > 2 * len(odd)):
        far = _outliers(sheet, values)
        if members and all(sheet.columns[j].has_fractions for j in members[:100]):
            far += [j for j in odd if sheet.columns[j].whole is not None]
        odd = [j for j in odd if j in far or not sheet.columns[j].is_numeric]
    if odd:
        advice = " ".join(f"--ignore {sheet.title(j)}" for j in odd)
        raise InputError(
            f"beside each system's replications stand columns of another kind: {sheet.titles(odd)}. Give {advice}, or "
            "--system if they name the systems. If they do hold observations, name them like the others"
        )
    return InRows(system, values)


def names_column(sheet: Sheet, among: list[int]) -> list[int]:
    """The column that names the systems, where each is known to have a row."""
    texts = [j for j in among[:20] if not sheet.columns[j].is_numeric]
    if found := called(sheet, headings.names_systems, among) or texts:
        return found[:1]
    if sheet.index:
        return list(range(sheet.index))
    first, name = sheet.columns[among[0]], sheet.names[among[0]]
    kin = any(headings.family(sheet.names[j]) == headings.family(name) for j in among[1:2])
    if kin and (not name.isdigit() or (first.has_fractions and not patterns.is_sorted(first.sample))):
        sheet.notes.append("no column names the systems, so they are numbered from 1")
        return []
    return among[:1]
