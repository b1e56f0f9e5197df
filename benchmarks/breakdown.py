"""Where the time goes, from a clock around each kernel."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import harness
from benchmarks.against_baselines import NORMAL, QUEUE
from benchmarks.timing import ours, timed
from harness import kernels

STEPS = {
    "generating": ("seed_streams", "draw_uniforms", "draw_normals", "start_arma", "run_arma", "run_queues"),
    "summing": ("accumulate", "skim", "complete", "survey", "collect_totals"),
    "keeping history": ("copy_rows",),
    "variances": ("centred_sums", "square_sums"),
    "screening": ("screen",),
}
HEADER = " | ".join(["work", *STEPS, "Python and the rest"])


def rows() -> Iterator[list[str]]:
    spent: Counter[str] = Counter()

    def clocked(step: str, kernel: Any) -> Any:
        def call(*arguments: Any) -> Any:
            seconds, result = timed(lambda: kernel(*arguments))
            spent[step] += seconds
            return result

        return call

    originals = {name: getattr(kernels, name) for names in STEPS.values() for name in names}
    vars(kernels).update({name: clocked(step, originals[name]) for step, names in STEPS.items() for name in names})
    for name, grid, size in (
        ("the cells of Table 7", harness.Grid("gkmn2002_tables_7_8").table, 10),
        ("the cells of Table 3", harness.Grid("gkmn2002_tables_3_4").table, 50),
        ("one KN++ cell", QUEUE | {"procedure": "KN++"}, 400),
        ("KN, normal, k = 10", NORMAL, 20_000),
    ):
        ours(grid, 0, 1)
        spent.clear()
        seconds = ours(grid, 0, size)[0]
        yield [name, *(f"{part / seconds:.0%}" for part in [*(spent[step] for step in STEPS), seconds - spent.total()])]
    vars(kernels).update(originals)
