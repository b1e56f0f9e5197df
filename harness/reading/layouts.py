"""Guessing what each column of a sheet is for. Where two readings are plausible, it stops."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from harness import limits
from harness.errors import InputError
from harness.reading import headings, patterns
from harness.reading.columns import SAMPLE, Levels, label
from harness.reading.options import Options
from harness.reading.sheets import Sheet


class Wide(NamedTuple):
    """A column for each system."""

    systems: list[int]
    labels: list[int]


class Long(NamedTuple):
    """A row for each observation."""

    system: list[int]
    value: int
    spare: list[int]


class InRows(NamedTuple):
    """A row for each system. With no column of names, they are numbered."""

    system: list[int]
    values: list[int]


Layout: TypeAlias = Wide | Long | InRows
_GROUPED = re.compile(r"\d{1,3}([,.]\d{3})*")  # a seed with thousands separators
_TURNED = "Give --systems-in-rows if each row is a system, or --wide if each column is"


def check_count(systems: int, *, columns_of_a_file: bool = False) -> None:
    limit = limits.SYSTEMS if columns_of_a_file else limits.MANY_SYSTEMS
    if systems > limit:
        where = " for a file with a column for each" * columns_of_a_file
        raise InputError(f"has {systems:,} systems, past the limit of {limit:,}{where}")


def _called(sheet: Sheet, test: Callable[[str], bool], among: list[int]) -> list[int]:
    return [j for j in among if test(sheet.names[j])]


def _but(among: list[int], *left_out: int | None) -> list[int]:
    unwanted = set(left_out)
    return [j for j in among if j not in unwanted]


def levels_of(sheet: Sheet, columns: list[int]) -> Levels:
    if not columns:
        return Levels(np.zeros(len(sheet.rows), np.int64), np.zeros(1, np.int64))
    return sheet.columns[columns[0]].levels.crossed(*(sheet.columns[j].levels for j in columns[1:]))


def counters(sheet: Sheet, among: list[int]) -> list[int]:
    """Columns that may label rows. The name alone is not enough: a system may be called "day"."""

    def counts(j: int) -> bool:
        name, column = sheet.names[j], sheet.columns[j]
        named = headings.may_count(name) or headings.mentions_seed(name) or headings.mentions_iteration(name)
        if (
            named
            and headings.surely_counts(name)
            and all(_GROUPED.fullmatch(label(cell)) for _, cell in column.examples)
        ):
            return not column.typed or not column.has_fractions
        return named and not column.has_fractions

    return [j for j in among if j < sheet.index or counts(j)]


def _one(sheet: Sheet, candidates: list[int], option: str) -> int:
    if len(candidates) != 1:
        choices = sheet.titles(candidates or range(len(sheet.names)))
        several = " Repeat it if a system is a combination of columns." if option == "system" and candidates else ""
        raise InputError(
            f"cannot tell which column holds the {option}s; give --{option}, from {choices}.{several} "
            "If each system has a column of its own, --ignore the others"
        )
    return candidates[0]


def _long(sheet: Sheet, options: Options, system: list[int], among: list[int]) -> Long:
    others = _but(among, *system)
    if options.value is not None:
        value = sheet.find(options.value)
        if value in system:
            raise InputError(f"column {sheet.title(value)} cannot hold both the systems and the values")
    else:
        numeric = [j for j in others if sheet.columns[j].is_numeric and j >= sheet.index]
        measured = _but(numeric, *counters(sheet, numeric))
        measured = measured or _but(numeric, *_called(sheet, headings.may_count, numeric))
        named = _called(sheet, headings.names_values, measured) or measured
        value = _one(sheet, named or _called(sheet, headings.names_values, others) or others, "value")
    return Long(system, value, _but(others, value))


def _is_like_output(sheet: Sheet, j: int, rest: list[int]) -> bool:
    """Whole numbers in no order, and of the size of the other columns'."""
    column = sheet.columns[j]
    values = column.whole if column.whole is not None else column.sample
    if not column.is_numeric or not len(values):
        return False
    enough = len(values) > 5 or not sheet.in_memory  # for order to be more than chance
    if (enough and (patterns.is_sorted(values) or patterns.is_designed(values))) or (
        patterns.counts(values) and (enough or values.min() in (0, 1))
    ):
        return False
    return patterns.is_of_like_size(column, [sheet.columns[other] for other in rest])


def _row_labels(sheet: Sheet, among: list[int]) -> list[int]:
    named = [j for j in counters(sheet, among) if sheet.names[j] or j == 0 or j < sheet.index]
    rest, labels = _but(among, *named), []
    fractions = bool(named) and any(sheet.columns[j].has_fractions for j in rest)
    iterations = _called(sheet, headings.mentions_iteration, named)
    for j in named:
        name = sheet.names[j]
        telling = fractions and not sheet.in_memory
        if j in iterations:  # two of them may be value iteration and policy iteration
            telling = fractions or (not sheet.in_memory and len(rest) > 1 and len(iterations) == 1)
        if j < sheet.index or headings.surely_counts(name) or not sheet.columns[j].is_numeric:
            labels.append(j)
        elif sheet.in_memory and len(rest) < 2 and len(among) - len(labels) <= 2:
            continue  # there would be nothing left to choose between
        elif headings.mentions_seed(name) or telling or not _is_like_output(sheet, j, rest or _but(among, j)):
            labels.append(j)
        elif sheet.in_memory or not headings.may_count(name):
            sheet.notes.append(f"column {name} is taken to be a system; if it labels the rows, give --block {name}")
        else:
            raise InputError(f"column {name} may label the rows or be a system; give --block {name}, or --wide")
    first = [j for j in among[:3] if j >= sheet.index and (sheet.names[j] or j not in labels)][:1]
    if not any(j >= sheet.index and sheet.names[j] for j in labels):
        labels += [j for j in first if not sheet.columns[j].is_numeric]
    return labels


def _check_no_labels_among(sheet: Sheet, systems: list[int]) -> None:
    """Whole numbers that rise or repeat, beside measurements, are more likely labels than a system."""
    n, columns = len(sheet.rows), sheet.columns
    fractions = any(columns[j].has_fractions for j in systems)
    whole = {j: values for j in systems if n > 3 and (values := columns[j].whole) is not None and np.ptp(values)}
    counting = [j for j, values in whole.items() if patterns.counts(values)]
    for j in systems[:1]:  # a row of means under the table has no number
        if fractions and 4 < len(own := columns[j].sample) < min(n, SAMPLE) and (own == np.arange(len(own)) + 1).all():
            whole[j] = own
            counting.append(j)
    designed = [j for j, values in whole.items() if n >= 8 and patterns.is_designed(values)]
    for j, values in whole.items():
        if fractions:
            suspect = (j == systems[0] and (np.diff(values) >= 0).all()) or 2 * len(np.unique(values)) <= n
            suspect |= n > 4 and j in counting
        else:
            suspect = n > 4 and counting == [j] and (np.diff(values) == 1).all()
            suspect |= j in designed and len(designed) < len(systems) and n >= 12
        if not suspect:
            continue
        name = sheet.names[j]
        steps = f"--last {name} if it counts each run's steps, " if headings.names_steps(name) else ""
        message = (
            f"column {name} seems to label the rows. Give --system {name} if it names the systems, {steps}"
            f"--block {name} if it numbers the rows, or --wide if it is a system itself"
        )
        # Data that were typed in as an example are orderly in every column.
        others = [columns[other].sample for other in _but(systems, j)[:100]]
        disorderly = all(len(np.unique(own)) > min(len(own), 12) / 3 and not patterns.is_sorted(own) for own in others)
        if n > 5 and j in counting + designed and disorderly:
            raise InputError(message)
        if j in counting + designed or patterns.is_sorted(values) or not sheet.in_memory:
            sheet.doubt(message)


def _check_no_totals_among(sheet: Sheet, systems: list[int]) -> None:
    for j in _called(sheet, headings.is_total, systems):
        message = f"column {sheet.names[j]} seems to be a summary; give --ignore {sheet.names[j]}, or --wide"
        if not sheet.in_memory:
            raise InputError(message)
        own = sheet.columns[j].sample
        parts = [sheet.columns[other].sample for other in systems if not headings.is_total(sheet.names[other])]
        if len(parts) > 1 and all(len(part) == len(own) for part in parts):
            summaries = (np.sum(parts, axis=0), np.mean(parts, axis=0), np.std(parts, axis=0, ddof=1))
            if any(np.allclose(own, summary, rtol=0, atol=0.02 * own.std()) for summary in summaries):
                raise InputError(message)


def _names_rows(sheet: Sheet, j: int, columns: int) -> bool:
    """Whether a column of labels holds names, and not the numbers or dates of runs."""
    column, name = sheet.columns[j], sheet.names[j]
    if column.is_numeric:
        counts_rows = column.whole is not None and column.whole.min() in (0, 1) and patterns.counts(column.whole)
        return not headings.may_count(name) or (not name and not counts_rows and columns > len(column))
    first = label(column[0])
    dated = re.search(r"\d\d[-/.]\d", first) or headings.may_count(re.sub(r"\d", "", first))
    return not dated and (not headings.may_count(name) or headings.surely_counts(name))


def _check_not_turned(sheet: Sheet, wide: Wide) -> None:
    """Columns called 0, 1, 2 or rep1, rep2, beside rows with names, are more likely replications than systems."""
    names = [sheet.names[j] for j in wide.systems]
    runs = _called(sheet, headings.is_one_run, wide.systems)
    families, flat = set(map(headings.family, names)), len(names) > len(sheet.rows)
    if len(names) < 2 or (len(runs) < 2 and families != {"0"} and not (len(families) == 1 and flat)):
        return
    doubtful = [j for j in _but(wide.systems, *runs) if len(runs) > 1 and sheet.columns[j].whole is not None]
    doubtful += [j for j in wide.labels if _names_rows(sheet, j, len(names))]
    if not doubtful:
        sheet.notes += [f"columns such as {sheet.names[j]} are taken to be systems. {_TURNED}" for j in runs[:1]]
        return
    message = (
        f"columns such as {sheet.names[(runs or wide.systems)[0]]} look like replications, and column "
        f"{sheet.title(doubtful[0])} like the systems' names. {_TURNED}"
    )
    if _are_replications(sheet, runs):
        raise InputError(message)
    # Systems are numbered too, so beside a named column of labels it takes the table's shape to tell.
    transposed = families == {"0"} and (names[0] == "0" or headings.may_count(sheet.names[doubtful[0]]))
    if transposed or len(runs) > 1 or (flat and families <= {"0", "r 0", "v 0", "x 0", "y 0"}):
        sheet.doubt(message)
    else:
        sheet.notes.append(message)


def _are_replications(sheet: Sheet, runs: list[int]) -> bool:
    """A system may be called run1, but hardly rep1."""
    return len(runs) > 1 and sheet.names[runs[0]].lower().startswith("rep")


def _wide(sheet: Sheet, options: Options, among: list[int], block: int | None) -> Wide:
    if options.wide:
        labels = [j for j in among if j < sheet.index or (j == 0 and not sheet.names[j] and not sheet.in_memory)]
    else:
        labels = _row_labels(sheet, among)
    wide = Wide(_but(among, *labels), labels if block is None else [block, *labels])
    check_count(len(wide.systems), columns_of_a_file=not sheet.in_memory)
    for j in wide.systems:
        if not sheet.names[j] and not sheet.in_memory:
            raise InputError(f"column {j + 1} has no name")
    if not options.wide:
        if options.systems_in_rows is None and block is None:
            _check_not_turned(sheet, wide)
        _check_no_totals_among(sheet, wide.systems)
        _check_no_labels_among(sheet, wide.systems)
    for j in labels:
        if j >= sheet.index or not sheet.in_memory or headings.names_systems(sheet.names[j]):
            sheet.notes.append(f"column {sheet.title(j)} is taken to label the rows, and each other to be a system")
    return wide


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


def _in_rows(sheet: Sheet, system: list[int], among: list[int]) -> InRows:
    check_count(len(sheet.rows))
    others = _but(among, *system)
    if totals := _called(sheet, headings.is_statistic, others):
        raise InputError(
            f"column {sheet.title(totals[0])} seems to be a summary; give --ignore {sheet.title(totals[0])}"
        )
    families = Counter(headings.family(sheet.names[j]) for j in others if j >= sheet.index)
    common = max(families, key=lambda own: (families[own] > 1, headings.is_one_run(own), families[own]), default="")
    members = [j for j in others if families[common] > 1 and headings.family(sheet.names[j]) == common]
    odd = _but(others, *members)
    labels = counters(sheet, odd)
    if labels:
        sheet.notes.append(f"these columns label the rows, and are not used: {sheet.titles(labels)}")
    odd, values = _but(odd, *labels), _but(others, *labels)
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


def _row_names(sheet: Sheet, among: list[int]) -> list[int]:
    """The column that names the systems, where each is known to have a row."""
    texts = [j for j in among[:20] if not sheet.columns[j].is_numeric]
    if found := _called(sheet, headings.names_systems, among) or texts:
        return found[:1]
    if sheet.index:
        return list(range(sheet.index))
    first, name = sheet.columns[among[0]], sheet.names[among[0]]
    kin = any(headings.family(sheet.names[j]) == headings.family(name) for j in among[1:2])
    if kin and (not name.isdigit() or (first.has_fractions and not patterns.is_sorted(first.sample))):
        sheet.notes.append("no column names the systems, so they are numbered from 1")
        return []
    return among[:1]


def _names_the_systems(sheet: Sheet, j: int, among: list[int]) -> bool:
    """A column called "treatment" may instead be one of the systems."""
    column, rest = sheet.columns[j], _but(among, j)
    if not column.is_numeric or len(_called(sheet, headings.is_one_run, rest[:100])) > 1:
        return True
    name, sizes = sheet.names[j], np.bincount(column.levels.codes)
    doubt = f"column {name} may name the systems or be one itself; give --system {name}, or --wide"
    if sizes.max() == 1 and (j < sheet.index or sheet.in_memory or len(rest) < 2):
        return False
    rest = _but(rest, *counters(sheet, rest))
    if _called(sheet, headings.names_values, rest) and sizes.min() > 1:
        return True
    if not _is_like_output(sheet, j, rest):
        return not sheet.in_memory or sizes.min() > 1
    fractions = any(sheet.columns[other].has_fractions for other in rest[:100])
    if 2 * len(sizes) > len(column) and column.has_fractions == fractions:
        if len(column) <= len(rest):
            sheet.doubt(doubt)
        return False
    if not sheet.in_memory and (fractions or column.has_fractions or sizes.min() == sizes.max()):
        return True
    sheet.doubt(doubt)
    return False


def layout_of(sheet: Sheet, options: Options) -> Layout:
    block, last = (None if name is None else sheet.find(name) for name in (options.block, options.last))
    among = _but(list(range(len(sheet.names))), block, last)
    system = list(dict.fromkeys(map(sheet.find, options.system)))
    if not among:
        raise InputError("has no column left")
    if options.wide:
        return _wide(sheet, options, among, block)
    if options.systems_in_rows:
        return _in_rows(sheet, system or _row_names(sheet, among), among)
    guessable = among
    if sheet.in_memory and len(among) - sheet.index > 1 and options.value is None:
        guessable = _but(among, *range(sheet.index))  # a frame's index labels its blocks
    named = system or [
        j for j in _called(sheet, headings.names_systems, guessable) if _names_the_systems(sheet, j, among)
    ]
    may_turn = options.value is None and last is None and options.systems_in_rows is None
    if may_turn and (system or len(named) == 1) and levels_of(sheet, named).repeat is None:
        return _in_rows(sheet, named, among)
    if system:
        return _long(sheet, options, system, among)
    runs = _called(sheet, headings.is_one_run, among[: limits.SYSTEMS])
    texts = [j for j in guessable[: limits.SYSTEMS] if not sheet.columns[j].is_numeric]
    texts = _but(texts, *_called(sheet, headings.may_count, texts))
    turned = may_turn and (_are_replications(sheet, runs) or len(runs) > len(sheet.rows))
    if turned and len(texts) == 1 and levels_of(sheet, texts).repeat is None:
        sheet.notes.append(f"column {sheet.title(texts[0])} is taken to name the systems, with a row for each")
        return _in_rows(sheet, texts, among)
    texts = [j for j in texts if sheet.columns[j].levels.repeat is not None]
    if named or texts or options.value is not None:
        texts = [j for j in texts if sheet.columns[j].levels.size > 1] or texts
        texts = _but(texts, *_called(sheet, headings.names_metrics, texts)) or texts
        return _long(sheet, options, [_one(sheet, named or texts, "system")], among)
    small = len(among) <= 3 and not sheet.in_memory and _called(sheet, headings.names_values, among)
    if small and any(sheet.columns[j].levels.repeat is not None for j in among):
        _one(sheet, [], "system")
    return _wide(sheet, options, among, block)
