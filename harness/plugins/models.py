"""A plug-in's signature as a parameter model, so that its parameters are grid keys like any other."""

from __future__ import annotations

import inspect
import logging
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, get_args, get_origin

import numpy as np
from pydantic import PydanticUserError, create_model

from harness.errors import InputError
from harness.parameters import Parameters
from harness.plugins.decorators import Plugin
from harness.plugins.tracebacks import call


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a worker needs to make a plug-in's model again, since a model made at run time has no module."""

    base: type[PluginModel]
    plugin: Plugin
    fields: dict[str, tuple[Any, Any]]
    revision: str
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


class PluginModel(Parameters):
    leading: ClassVar[tuple[str, ...]]  # the parameters that the harness fills, by position
    standard: ClassVar[dict[str, Any]] = {}  # grid keys that a plug-in may ask for, and their types
    recipe: ClassVar[Recipe]

    @classmethod
    def traits(cls, recipe: Recipe) -> dict[str, Any]:
        """The class attributes that the decorator's options set."""
        return {}

    @property
    def arguments(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.recipe.fields if hasattr(self, key)}

    def call(self, function: Any, /, *arguments: Any, **keys: Any) -> Any:
        return call(f"the {self.recipe.plugin.kind} {self.recipe.plugin.name}", function, *arguments, **keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.recipe, {key: getattr(self, key) for key in type(self).model_fields})


_PLAIN = (bool, int, float, str, tuple, list, np.generic, type(None), type(...))
_MADE: dict[str, type[Any]] = {}


def _make(recipe: Recipe) -> type[Any]:
    if recipe.token not in _MADE:
        inherited = recipe.base.model_fields
        fields: Any = {key: part for key, part in recipe.fields.items() if key not in {*inherited, "start"}}
        model = create_model(recipe.plugin.name, __base__=recipe.base, **fields)
        traits = {"name": recipe.plugin.name, "revision": recipe.revision, "recipe": recipe}
        for name, value in (traits | recipe.base.traits(recipe)).items():
            setattr(model, name, value)
        model.model_rebuild()
        _MADE[recipe.token] = model
    return _MADE[recipe.token]


def _restore(recipe: Recipe, values: dict[str, Any]) -> Any:
    return _make(recipe).model_construct(**values)


def _annotation(parameter: inspect.Parameter, function: Any) -> Any:
    annotation = parameter.annotation
    if isinstance(annotation, str):
        annotation = eval(annotation, getattr(inspect.unwrap(function), "__globals__", {}))
    if annotation is parameter.empty:
        guesses = {bool: bool, int: int | float, float: float, str: str, tuple: tuple, list: tuple}
        annotation = guesses.get(type(parameter.default), int | float | bool | str)
    if (get_origin(annotation) or annotation) in (list, Sequence) or annotation is tuple:
        return tuple[(*get_args(annotation), Any)[0], ...]  # type: ignore[misc]
    return annotation


def model_of(plugin: Plugin, base: type[PluginModel], revision: str, reserved: set[str]) -> type[Any]:
    """`reserved` are the names that already mean something in a grid or a summary."""
    what = f"the {plugin.kind} {plugin.name}"
    parameters = list(inspect.signature(plugin.function).parameters.values())
    by_position = [part for part in parameters if part.kind <= part.POSITIONAL_OR_KEYWORD]
    if len(by_position) < len(base.leading):
        raise InputError(f"{what} must take {' and '.join(base.leading)} first")
    fields: dict[str, tuple[Any, Any]] = {}
    for parameter in parameters[len(base.leading) :]:
        key, default = parameter.name, ... if parameter.default is parameter.empty else parameter.default
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if key in base.standard:
            fields[key] = (base.standard[key], ...)
            if default is not ...:
                logging.getLogger("harness").warning(f"{what} has a default for {key}, but the grid's is used")
            continue
        if not isinstance(default, _PLAIN):  # such as an array: it keeps its default, and is no key
            continue
        if key in reserved or key.startswith(("_", "model_")) or key in base.__class_vars__ or hasattr(base, key):
            raise InputError(f"{what} has a parameter {key}, which is a name that the harness uses; rename it")
        try:
            annotation = _annotation(parameter, plugin.function)
        except (NameError, AttributeError, SyntaxError) as error:
            raise InputError(f"{what}: the type of {key} cannot be read ({error})") from None
        if (get_origin(annotation) or annotation) in (dict, set, Mapping, np.ndarray):
            raise InputError(f"{what}: {key} must be a number, text, true or false, or a list of those")
        fields[key] = (annotation, tuple(default) if isinstance(default, list) else default)
    try:
        return _make(Recipe(base, plugin, fields, revision))
    except PydanticUserError as error:
        raise InputError(f"{what}: its parameters cannot be grid keys ({error.message})") from None
