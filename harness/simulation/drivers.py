"""The compiled loops over macroreplications, made for one procedure and kept on the disk.

A driver is a copy of a function here, with the names that it leaves open filled in. That is how one loop
serves every procedure: numba's cache cannot keep a function that is passed as an argument.
"""

from __future__ import annotations

import hashlib
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from harness.arrays import Floats, Ints, aligned
from harness.errors import RunError
from harness.files.atomic import write
from harness.kernels import LANES, caches, rules
from harness.kernels.compiler import cached
from harness.kernels.handle import systems_at
from harness.kernels.lanes import row_from, store
from harness.kernels.rules import CENTRE, FIRST, MEAN, ORIGIN, SECOND, SQUARES, SUM, VARIANCE, WIDTH
from harness.kernels.sampling import begin, draw, report, welford
from harness.plugins import fingerprints
from harness.procedures.budget.rule import floored_start
from harness.procedures.sampled import UPDATED, Call, leader
from harness.simulation.translation import Translator, describe

whole_run: Any = None
choose: Any = None
terms: Any = None


def _each_in_turn(address: int, first: int, stop: int, arguments: tuple[Any, ...]) -> None:
    systems = systems_at(address)
    for row in range(first, stop):
        begin(systems, row)
        whole_run(systems, *arguments)


def _side_by_side(
    addresses: Ints, table: Floats, choices: Floats, rows: int, n0: int, variance: int, budgets: Ints
) -> None:
    """A rule's arithmetic for 16 macroreplications at once. Lanes past the last one are computed and ignored.

    After the first stage the running moments are kept in the table, which is nearer to hand than each lane's own.
    """
    k, floors = len(table), np.empty(LANES)
    for first in range(0, rows, LANES):
        lanes, total = min(LANES, rows - first), k * n0
        for lane in range(lanes):
            systems = systems_at(addresses[lane])
            begin(systems, first + lane)
            floored_start(systems, n0, variance)
            floors[lane] = systems._regime[1]
            for i in range(k):
                table[i, MEAN + lane], table[i, VARIANCE + lane] = systems.means[i], systems.variances[i]
                table[i, FIRST + lane], table[i, SECOND + lane] = terms(n0, systems.variances[i])
                for moment in range(4):
                    table[i, ORIGIN + moment * LANES + lane] = systems._moments[i, moment]
        for place in range(len(budgets)):
            while total < budgets[place]:
                store(choices, 0, 0, choose(table, total))
                for lane in range(lanes):
                    systems, chosen = systems_at(addresses[lane]), np.int32(choices[0, lane])
                    x, own = draw(systems, chosen), row_from(table, chosen, lane)
                    n = systems.counts[np.uint32(chosen)]
                    own[SUM], own[CENTRE], own[SQUARES] = welford(
                        x - own[ORIGIN], n, own[SUM], own[CENTRE], own[SQUARES]
                    )
                    own[MEAN] = own[ORIGIN] + own[CENTRE]
                    if variance == UPDATED:
                        own[VARIANCE] = max(own[SQUARES] / (n - 1), floors[lane])
                    own[FIRST], own[SECOND] = terms(n, own[VARIANCE])
                total += 1
            for lane in range(lanes):
                report(systems_at(addresses[lane]), place, leader(table[:, MEAN + lane]), False)


class Uncompilable(Exception):
    """It holds numba's own words."""


@cache
def _source() -> str:
    here = Path(__file__).parent
    files = sorted(
        [
            here / "drivers.py",
            here / "translation.py",
            here.parent / "plugins" / "procedures.py",
            *(here.parent / "procedures").rglob("*.py"),
        ]
    )
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


_made: dict[str, Any] = {}


def _driver(template: Any, filled: dict[str, Any], key: str, example: tuple[Any, ...], strict: bool) -> Any:
    try:
        signature = tuple(map(numba.typeof, example))
    except ValueError as error:
        raise Uncompilable(f"one of its arguments is of a type that numba lacks ({error})") from None
    tag = fingerprints.digest(f"{_source()} {numba.__version__} {key} {signature} {strict}")
    if tag not in _made:
        kernels = caches.kernels_folder()
        folder = kernels and kernels / tag
        try:
            _made[tag] = Uncompilable((folder / "refusal.txt").read_text("utf-8")) if folder else None
        except (OSError, ValueError):
            _made[tag] = None
        _made[tag] = _made[tag] or _compiled(template, filled, Translator(tag, strict=strict), signature, folder)
    if isinstance(_made[tag], Uncompilable):
        raise _made[tag]
    return _made[tag]


def _compiled(template: Any, filled: dict[str, Any], translate: Translator, signature: Any, folder: Path | None) -> Any:
    scope = template.__globals__ | filled
    scope |= {name: translate(scope[name]) for name in template.__code__.co_names if name in scope}
    driver: Any = cached(
        translate.copy(template, scope), folder, nogil=True, error_model="numpy", no_cfunc_wrapper=True
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            driver.compile(signature)
    except MemoryError:
        raise
    except Exception as error:  # numba refuses in many ways
        refusal = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        with suppress(RunError):
            if folder:
                write(folder / "refusal.txt", refusal)
        return Uncompilable(refusal)
    return driver


@contextmanager
def announcing(note: str) -> Iterator[None]:
    """Give a note if anything is really compiled meanwhile, and not just loaded from the disk."""

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            while notes:
                logging.getLogger("harness").warning(notes.pop())

        def on_end(self, _: object) -> None: ...

    notes = [note]
    with event.install_listener("numba:compile", Announcer()):
        yield


def in_turn(call: Call, *, strict: bool = True) -> Callable[[int, int, int, Any], None]:
    example = (0, 0, 0, call.arguments)
    return _driver(_each_in_turn, {"whole_run": call.function}, describe(call.function), example, strict)


def side_by_side(rule: str, k: int) -> Callable[[Ints, int, int, int, Ints], None]:
    """For a rule that `kernels/rules.py` has under this name."""
    filled, some = {"choose": getattr(rules, rule), "terms": getattr(rules, f"{rule}_terms")}, np.zeros(1, np.int64)
    room = aligned((k + 1) * WIDTH).reshape(k + 1, WIDTH)
    room[:] = 1
    driver = _driver(_side_by_side, filled, rule, (some, room, room, 0, 0, 0, some), False)
    return lambda addresses, *others: driver(addresses, room[:k], room[k:], *others)
