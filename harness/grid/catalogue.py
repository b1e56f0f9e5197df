"""The procedures, processes and estimators that a grid can name, and the building of a procedure."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harness import procedures, processes
from harness.errors import InputError, suggestion
from harness.estimators import batched
from harness.grid.vocabulary import RESERVED
from harness.parameters import show
from harness.plugins import fingerprints, loader
from harness.plugins.decorators import Plugin
from harness.plugins.estimators import PluginEstimator
from harness.plugins.models import PluginModel, model_of
from harness.plugins.procedures import PluginProcedure
from harness.plugins.processes import PluginProcess
from harness.procedures.base import Procedure

DEFAULT_ESTIMATOR = "OBM"
_BUILT_IN: dict[str, tuple[type[Any], ...]] = {
    "procedure": procedures.BUILT_IN,
    "process": processes.BUILT_IN,
    "estimator": batched.BUILT_IN,
}
_BASES: dict[str, type[PluginModel]] = {
    "procedure": PluginProcedure,
    "process": PluginProcess,
    "estimator": PluginEstimator,
}


class Catalogue:
    def __init__(self) -> None:
        self.models = {kind: {model.name.lower(): model for model in own} for kind, own in _BUILT_IN.items()}

    def load(self, entry: Any, folder: Path) -> None:
        """Add one entry of a grid's `plugins`."""
        if isinstance(entry, Plugin):
            self._add(entry)
            return
        if not isinstance(entry, str | Path):
            raise InputError(f"plugins holds {show(entry)}, which is not the name of a file or a module")
        name = str(entry).strip()
        if name.lower().endswith(".py"):
            found = loader.from_file(folder / name.replace("\\", "/"))
        else:
            found = loader.from_module(name, folder)
        for plugin, revision in found:
            self._add(plugin, revision)

    def _add(self, plugin: Plugin, revision: str | None = None) -> type[Any]:
        revision = revision or fingerprints.of_objects(plugin.function, plugin.options)
        known = self.models[plugin.kind].get(plugin.name.lower())
        if known is None:
            known = model_of(plugin, _BASES[plugin.kind], revision, RESERVED)
            self.models[plugin.kind][plugin.name.lower()] = known
        elif not issubclass(known, PluginModel):
            raise InputError(f"the plug-in {plugin.name} has the name of a built-in {plugin.kind}; rename it")
        elif known.recipe.plugin.function is not plugin.function and known.recipe.revision != revision:
            raise InputError(f"two different plug-ins are both called {plugin.name}; rename one")
        return known

    def find(self, kind: Any, name: Any) -> type[Any]:
        """The model that a name, a plug-in or a plain function stands for."""
        if callable(name):
            if kind == "estimator" and not isinstance(name, Plugin):
                raise InputError("an estimator must be marked with @harness.estimator, which gives its df")
            plugin = name if isinstance(name, Plugin) else Plugin(kind, name, getattr(name, "__name__", kind))
            if plugin.kind != kind:
                raise InputError(f"{kind} = {plugin.name} is declared as a {plugin.kind}")
            return self._add(plugin)
        if not isinstance(name, str):
            raise InputError(f"{kind} = {show(name)} must be a name, in quotes")
        models, key = self.models[kind], name.strip().lower()
        if key not in models:
            for plugin, revision in loader.from_entry_point(key):
                self._add(plugin, revision)
        if key not in models:
            known = [*(model.name for model in models.values()), *loader.installed_names()]
            raise InputError(f"{kind} = {show(name)} is unknown; {suggestion(name, known)}")
        return models[key]

    def owners(self, key: str) -> list[str]:
        """The names of all that take a key."""
        every = (model for models in self.models.values() for model in models.values())
        return [model.name for model in every if key in model.model_fields]

    @property
    def keys(self) -> list[str]:
        every = (model for models in self.models.values() for model in models.values())
        return list(dict.fromkeys(key for model in every for key in model.model_fields))


def build(model: type[Any], values: Mapping[str, Any]) -> Any:
    """A model from those of the values that it takes."""
    missing = [key for key, field in model.model_fields.items() if field.is_required() and key not in values]
    if missing:
        raise InputError(f"{missing[0]} is required by {model.name}")
    return model.build({key: value for key, value in values.items() if key in model.model_fields})


def build_procedure(model: type[Procedure], estimator: type[Any] | None, values: Mapping[str, Any]) -> Procedure:
    return build(model, {**values, "estimator": build(estimator, values)} if estimator else values)
