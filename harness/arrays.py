"""Names for the array types that pass between rooms, and room for vectors."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.uint64]
Records: TypeAlias = NDArray[np.void]


def aligned(size: int) -> Floats:
    """Uninitialised, and beginning on a cache line, so that no vector straddles two."""
    raw = np.empty(size + 8)
    return raw[-raw.ctypes.data % 64 // 8 :][:size]
