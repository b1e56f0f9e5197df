"""A procedure, built from keys and driven on the user's own systems."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from harness.arrays import Ints
from harness.errors import InputError, match, suggestion
from harness.grid.catalogue import DEFAULT_ESTIMATOR, Catalogue, build_procedure
from harness.parameters import Parameters
from harness.procedures.base import InLockstep, OneAtATime, Outcome, Procedure
from harness.procedures.paths import Paths
from harness.processes.automatic import SMALLEST_N0
from harness.processes.base import Goal
from harness.selection.sources import NotEnough, OwnSource, OwnSystems
from harness.simulation.lockstep import BLOCK, Lockstep, Pace, exactly


class Aim(Parameters):
    goal: Goal = "max"
    seed: int = 0

    @property
    def sign(self) -> float:
        return 1.0 if self.goal == "max" else -1.0


def procedure_for(name: Any, keys: dict[str, Any], source: OwnSource) -> Procedure:
    catalogue, k = Catalogue(), len(source.names)
    model = catalogue.find("procedure", name)
    keys, estimator = {match(key, catalogue.keys) or key: value for key, value in keys.items()}, None
    if "estimator" in model.model_fields:
        estimator = catalogue.find("estimator", keys.get("estimator", DEFAULT_ESTIMATOR))
    known = [*model.model_fields, *(estimator.model_fields if estimator else ())]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"{model.name} takes no {unknown[0]}; {suggestion(unknown[0], known)}")
    if k < 2 or keys.get("k", k) != k:
        raise InputError(f"there must be {keys.get('k', 'at least two')} systems, not {k}")
    defaults = {"k": k, "n0": SMALLEST_N0} | ({"delta_b": keys["delta"]} if "delta" in keys else {})
    if source.available is not None and issubclass(model, InLockstep):
        defaults["n"] = max(int(source.available.max()), 2)
    return build_procedure(model, estimator, defaults | keys)


def _up_to(available: Ints) -> Pace:
    """Data cost nothing to read, so take all that every system still in contention has."""
    return lambda loop: min(int(available[loop.active].min()) - loop.stage, BLOCK // len(loop.active))


def outcome_of(procedure: Procedure, source: OwnSource, aim: Aim) -> tuple[Outcome, Ints | None]:
    """The outcome; or, if the data end first, what is known so far and the counts that are needed to go on."""
    if isinstance(procedure, OneAtATime):
        try:
            selected = procedure.choose(OwnSystems(source, aim.sign))
        except NotEnough as shortage:
            return source.so_far(aim.sign), shortage.counts
        return replace(source.so_far(aim.sign), selected=selected[None]), None
    assert isinstance(procedure, InLockstep)
    paths = Paths(np.random.default_rng(abs(aim.seed)).random((1, procedure.k)))
    loop = Lockstep([procedure], paths, source, aim.sign)
    if outcomes := loop.run(exactly if source.available is None else _up_to(source.available)):
        return outcomes[0], None
    need = loop.needs[0]
    wanted = need.counts[0] if need.wake else need.counts[0].clip(max=loop.stage + 1)
    outcome = source.so_far(aim.sign)
    if need.left:
        rivals, counts, totals = need.left
        means = np.where(rivals < 0, outcome.means, totals / counts.clip(1))
        outcome = replace(outcome, counts=np.where(rivals < 0, outcome.counts, counts), means=means, rivals=rivals)
    return outcome, wanted
