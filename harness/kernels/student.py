"""scipy's own Student distribution, called from compiled code."""

from __future__ import annotations

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from harness.kernels.compiler import inline

# By name, so that code from the disk cache finds it. The first of the fused versions is that for doubles.
binding.add_symbol("harness_stdtr", get_cython_function_address("scipy.special.cython_special", "__pyx_fuse_0stdtr"))
_stdtr = types.ExternalFunction("harness_stdtr", types.float64(types.float64, types.float64, types.int32))


@inline
def student_cdf(df: float, z: float) -> float:
    return _stdtr(df, z, 0)
