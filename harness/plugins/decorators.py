"""The decorators that mark a function as a plug-in. They register nothing: a grid finds what it names."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias, overload

from harness.errors import InputError

Function = Callable[..., Any]
Files: TypeAlias = Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, eq=False)
class Plugin:
    kind: Literal["procedure", "process", "estimator"]
    function: Function
    name: str
    options: dict[str, Any] = field(default_factory=dict)  # those that are part of its fingerprint
    files: tuple[Path, ...] = ()
    compiled: bool | None = False

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        return self.function(*arguments, **keys)


def _located(files: Any, function: Function) -> tuple[Path, ...]:
    """Beside the function's own file; in a notebook, in the current folder."""
    files = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(files, list | tuple) or not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError(f"files = {files!r} must be a list of paths")
    home = getattr(inspect.unwrap(function), "__globals__", {}).get("__file__") if files else None
    return tuple((Path(home).parent if home else Path()).absolute() / file for file in files)


def _declare(plugin: Plugin, function: Function | None, files: Files) -> Any:
    """`plugin` has all but its function and its files."""
    if plugin.compiled not in (True, False, None):
        raise InputError(f"compiled = {plugin.compiled!r} must be True or False")

    def declare(function: Function) -> Plugin:
        if not callable(function):
            raise InputError(
                f'harness.{plugin.function.__name__} takes a function; to rename it, write name="{function}"'
            )
        name = plugin.name or getattr(function, "__name__", plugin.kind)
        return replace(plugin, function=function, name=name, files=_located(files, function))

    return declare if function is None else declare(function)


@overload
def allocation(function: Function, /) -> Plugin: ...
@overload
def allocation(
    *, name: str | None = None, compiled: bool | None = None, files: Files = ()
) -> Callable[[Function], Plugin]: ...
def allocation(
    function: Function | None = None, /, *, name: str | None = None, compiled: bool | None = None, files: Files = ()
) -> Any:
    """Mark `function(state, *, keys…)` as an allocation rule. It returns the index of the system to sample next.

    `state` has `k`, `total`, `rng`, and the read-only arrays `counts`, `means` and `variances`. The rule is
    compiled by numba if it can be. `compiled=True` makes it an error if not, and `compiled=False` never tries.
    """
    return _declare(
        Plugin("procedure", allocation, name or "", {"allocation": True}, compiled=compiled), function, files
    )


@overload
def procedure(function: Function, /) -> Plugin: ...
@overload
def procedure(
    *,
    name: str | None = None,
    indifference_zone: bool = True,
    needs_independence: bool = True,
    compiled: bool = False,
    files: Files = (),
) -> Callable[[Function], Plugin]: ...
def procedure(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    indifference_zone: bool = True,
    needs_independence: bool = True,
    compiled: bool = False,
    files: Files = (),
) -> Any:
    """Mark `function(systems, *, keys…)` as a procedure. It returns the index or indices that it selects.

    With `indifference_zone`, P* is promised only where the best leads by δ. With `compiled`, numba compiles it.
    The content of any `files` counts as part of its code.
    """
    options = {"indifference_zone": indifference_zone, "needs_independence": needs_independence}
    return _declare(Plugin("procedure", procedure, name or "", options, compiled=compiled), function, files)


@overload
def process(function: Function, /) -> Plugin: ...
@overload
def process(
    *,
    name: str | None = None,
    goal: Literal["max", "min"] = "max",
    mean: float | Function = 0.0,
    variance: float | Function | None = None,
    files: Files = (),
) -> Callable[[Function], Plugin]: ...
def process(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    goal: Literal["max", "min"] = "max",
    mean: float | Function = 0.0,
    variance: float | Function | None = None,
    files: Files = (),
) -> Any:
    """Mark a generator `function(rng, mean, *, keys…)` as a process. It yields numbers or arrays of them.

    `mean` and `variance` are the best system's mean and variance parameter: numbers, or functions of keys.
    """
    if goal not in ("max", "min"):
        raise InputError(f'goal = "{goal}" must be "max" or "min"')
    options = {"goal": goal, "mean": mean, "variance": variance}
    return _declare(Plugin("process", process, name or "", options), function, files)


def estimator(*, df: Function, name: str | None = None, files: Files = ()) -> Callable[[Function], Plugin]:
    """Mark `function(x, m0, *, keys…)` as an estimator of the variance parameter, with `df(n, m0)`."""
    return _declare(Plugin("estimator", estimator, name or "", {"df": df}), None, files)
