"""The decorators that mark a function as a plug-in. They register nothing: a grid finds what it names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, overload

from harness.errors import InputError

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Plugin:
    kind: Literal["procedure", "process", "estimator"]
    function: Function
    name: str
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        return self.function(*arguments, **keys)


def _declare(kind: Any, function: Function | None, name: str | None, **options: Any) -> Any:
    def declare(function: Function) -> Plugin:
        if not callable(function):
            raise InputError(f'harness.{kind} takes a function; to rename it, write name="{function}"')
        return Plugin(kind, function, name or getattr(function, "__name__", kind), options)

    return declare if function is None else declare(function)


@overload
def procedure(function: Function, /) -> Plugin: ...
@overload
def procedure(
    *, name: str | None = None, indifference_zone: bool = True, needs_independence: bool = True
) -> Callable[[Function], Plugin]: ...
def procedure(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    indifference_zone: bool = True,
    needs_independence: bool = True,
) -> Any:
    """Mark `function(systems, *, keys…)` as a procedure. It returns the index or indices that it selects.

    With `indifference_zone`, P* is promised only where the best leads by δ.
    """
    options = {"indifference_zone": indifference_zone, "needs_independence": needs_independence}
    return _declare("procedure", function, name, **options)


@overload
def process(function: Function, /) -> Plugin: ...
@overload
def process(
    *,
    name: str | None = None,
    goal: Literal["max", "min"] = "max",
    mean: float | Function = 0.0,
    variance: float | Function | None = None,
) -> Callable[[Function], Plugin]: ...
def process(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    goal: Literal["max", "min"] = "max",
    mean: float | Function = 0.0,
    variance: float | Function | None = None,
) -> Any:
    """Mark a generator `function(rng, mean, *, keys…)` as a process. It yields numbers or arrays of them.

    `mean` and `variance` are the best system's mean and variance parameter: numbers, or functions of keys.
    """
    if goal not in ("max", "min"):
        raise InputError(f'goal = "{goal}" must be "max" or "min"')
    return _declare("process", function, name, goal=goal, mean=mean, variance=variance)


def estimator(*, df: Function, name: str | None = None) -> Callable[[Function], Plugin]:
    """Mark `function(x, m0, *, keys…)` as an estimator of the variance parameter, with `df(n, m0)`."""
    return _declare("estimator", None, name, df=df)
