"""The decorators that compile kernels, with a disk cache that survives damage and is filled by one process."""

from __future__ import annotations

import hashlib
import os
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from harness.kernels import caches
from harness.kernels.pieces import TRIED, piece

Function = TypeVar("Function", bound=Callable[..., Any])
_PATIENCE_SECONDS = 60  # for another process that is compiling the same function


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A damaged file counts as a missing one. The checksum is needed because damaged machine code may still load."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, content = super().load(key)
            if hashlib.sha256(content).digest() == checksum:
                own_key, data = pickle.loads(content)
                return data if own_key == key else None  # a rebuilt index may name another signature's file
        return None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = self._impl.filename_base
        self._cache_file = _CheckedFiles(self.cache_path, name, self._impl.locator.get_source_stamp())
        self._lock_path = os.path.join(self.cache_path, f"{name}.lock")
        self.turn = ExitStack()  # held from a miss until the code is saved

    def _load_directly(self, signature: Any, context: Any) -> Any:
        """Without first importing all of numba's library, which none of our own kernels calls at run time."""
        if not TRIED or os.path.dirname(self.cache_path) != str(caches.kernels_folder()):
            return None
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := self._load_directly(signature, context) or super().load_overload(signature, context):
            return found
        import filelock

        caches.mark_compiling()
        with suppress(OSError, NotImplementedError):  # without a lock, each process compiles for itself
            lock = filelock.FileLock(self._lock_path, fallback_to_soft=False)
            self.turn.enter_context(lock.acquire(_PATIENCE_SECONDS))
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next start
            super().save_overload(signature, data)


def cached(function: Function, folder: str | os.PathLike[str] | None, **options: Any) -> Function:
    """`numba.njit(**options)`, with the compiled code kept in `folder`, if there is one and the function has a file."""
    dispatcher = numba.njit(**options)(function)
    if folder is None or numba.config.DISABLE_JIT:
        return cast(Function, dispatcher)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, os.fspath(folder)
    try:
        dispatcher._cache = cache = _Cache(function)
    except RuntimeError:
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = usual
    compile_freely = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, cache.turn:
            return compile_freely(signature)

    dispatcher.compile = compile_in_turn
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. There is no fastmath, so every machine rounds alike."""
    return cached(function, caches.kernels_folder(), nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a piece of a kernel, into its caller."""
    return cast(Function, piece(function, inlined=True))


def apart(function: Function) -> Function:
    """The same, for a piece that is seldom reached, and is better not copied into each place that calls it."""
    return cast(Function, piece(function, inlined=False))


def shared(function: Function) -> Function:
    """Compile a larger piece once, for every kernel that calls it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cached(function, caches.kernels_folder(), error_model="numpy", **options)


class _InCompiler(threading.local):
    depth, since, seconds = 0, 0.0, 0.0


_in_compiler = _InCompiler()


class _Stopwatch(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        if not _in_compiler.depth:
            _in_compiler.since = time.perf_counter()
        _in_compiler.depth += 1

    def on_end(self, _: object) -> None:
        if _in_compiler.depth == 1:
            _in_compiler.seconds += time.perf_counter() - _in_compiler.since
        _in_compiler.depth = max(0, _in_compiler.depth - 1)


event.register("numba:compiler_lock", _Stopwatch())


def running_seconds() -> float:
    """A clock that stands still while this thread compiles, loads compiled code, or waits for either."""
    return time.perf_counter() - _in_compiler.seconds
