"""Functions that only other compiled functions call.

numba would optimise each, and make machine code for it, and then do both again in every caller. That is most of
the time that compiling takes, so a piece is kept as plain LLVM until a kernel takes it in.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

# The short cuts here and in the cache lean on numba's insides, so a version that is new to us takes the long way.
TRIED = numba.version_info.short <= (0, 68)


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None: ...

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def piece(function: Any, *, inlined: bool) -> Any:
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return numba.njit(pipeline_class=_Pipeline if TRIED else compiler.Compiler, forceinline=inlined, **options)(
        function
    )
