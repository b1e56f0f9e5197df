"""A process of its own for the replications of each thread of a Dask worker.

Many models seed Python's global generator, as Ciw's do. Dask draws from that generator while tasks run, and so would
the worker's other threads. Dask's workers are daemons, which `multiprocessing` allows no children, hence the pipes.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from harness.selection.replications import DIED, keep, replicate_kept

_IDLE_SECONDS = 30  # after which a child leaves
_own = threading.local()


def serve() -> None:
    """The child's loop. What a model prints goes to standard error, and not into the pipe."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError, OSError, KeyboardInterrupt):
        keep(pickle.load(requests))
        while True:
            leaving = threading.Timer(_IDLE_SECONDS, os._exit, [0])
            leaving.daemon = True
            leaving.start()
            calls = pickle.load(requests)
            leaving.cancel()
            pickle.dump(replicate_kept(calls), answers)
            answers.flush()


def _dismiss() -> None:
    if child := vars(_own).pop("child", None):
        child.kill()
        with suppress(OSError), child:
            pass


def _ask(key: str, packed: bytes, calls: Sequence[Any]) -> tuple[list[Any], float]:
    if not hasattr(_own, "child") or _own.key != key or _own.child.poll() is not None:
        _dismiss()
        program = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; import {__name__} as own; own.serve()"
        _own.key = key
        _own.child = subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        pickle.dump(packed, _own.child.stdin)
    pickle.dump(calls, _own.child.stdin)
    _own.child.stdin.flush()
    return pickle.load(_own.child.stdout)


def replicate_apart(key: str, packed: bytes, calls: Sequence[Any]) -> tuple[list[Any], float]:
    """As `replicate_kept`. If the child dies, each call is tried alone, so that the culprit is known."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        return _ask(key, packed, calls)
    _dismiss()
    results: list[Any] = []
    for call in calls:
        try:
            results += _ask(key, packed, [call])[0]
        except (EOFError, OSError, pickle.UnpicklingError):
            _dismiss()
            return [*results, DIED], float("inf")
    return results, float("inf")
