"""Arguments of the types that some kernels are called with, so that they can be compiled before they are needed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numba
import numpy as np

from harness import kernels
from harness.kernels.records import Block, Region, Standing, Terms

_REALS, _WHOLE = np.zeros((1, 1)), np.zeros((1, 1), np.int64)
_BLOCK = Block(0, 0, _WHOLE, _REALS, _REALS[None], _REALS, 1.0)
EXAMPLES: dict[str, tuple[Any, ...]] = {
    "screen": (_BLOCK, 0, 0, Region(_REALS, 0.0, 0.0, _WHOLE[0]), Standing.at_start((1, 1))),
    "square_sums": (_REALS, _WHOLE, Terms(0, 0, 0, _REALS, 0.0), True, _REALS),
    "collect_totals": (_BLOCK, _WHOLE, _REALS),
    "accumulate": (_REALS, 0, 0, 0.0, _WHOLE[0], _REALS[0], _REALS[None]),
}


def compile_ahead(names: Iterable[str]) -> None:
    for name in names:
        getattr(kernels, name).compile(tuple(map(numba.typeof, EXAMPLES[name])))
