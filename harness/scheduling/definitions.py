"""What a cell's rows depend on beyond its id. The store keeps this beside them."""

from __future__ import annotations

from harness.grid.cell import Cell
from harness.plugins import fingerprints
from harness.store.rows import Definition


def definition(cell: Cell) -> Definition:
    names = {
        f"code of {part.name.lower()}": str(getattr(part, "revision_at_keys", part.revision)) for part in cell.parts
    }
    problem = fingerprints.digest(f"{cell.problem.identity} {cell.problem.scoring}")
    return {"seed": str(cell.seed), "problem": problem, **names}


def why_stale(stored: Definition, wanted: Definition) -> str:
    if stored.get("seed") != wanted["seed"]:
        return f"the seed changed from {stored.get('seed')} to {wanted['seed']}"
    if stored.get("problem") != wanted["problem"]:
        return "its layout or configuration changed"
    key = next((key for key in wanted if stored.get(key) != wanted[key]), "code")
    name = key.removeprefix("code of ")
    if len(wanted.get(key, "")) < 8:
        return f"this release corrects the results of {name}"
    return f"the plug-in {name} was edited"
