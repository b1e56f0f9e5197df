"""The example notebook, in a real kernel, with a few more cells after its own."""

import json
import os
import sys

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

from tests.support import ROOT

NOTEBOOK = ROOT / "docs" / "notebook.ipynb"
NAME = "<img src=x>"
MORE = {
    "process": f"""
import os

@harness.process(name="{NAME}", variance=1.0)
def flat(rng, mean):
    open(f"worker-{{os.getpid()}}", "w").close()
    while True:
        yield mean + rng.uniform(-3**0.5, 3**0.5, 64)

own = dict(title="{NAME}", process=flat, k=3, delta=0.5, n0=10, procedure="KN", macroreplications=50)
apart = harness.run(own, jobs=2)
assert any(name.startswith("worker-") and name != f"worker-{{os.getpid()}}" for name in os.listdir())
assert apart.equals(harness.run(own, jobs=1, out="alone"))
harness.check(own)
""",
    "names": f'harness.select({{"{NAME}": profit(6), "b": profit(2)}}, "KN", delta=5)',
    "pyplot": 'import matplotlib.pyplot as plt\nplt.close(plt.figure())\nharness.plot(grid, x="budget")',
    "axes": '_, ax = plt.subplots()\nharness.plot(grid, x="budget", ax=ax);',
}


class Watching(NotebookClient):
    """A progress bar is blanked when it ends, so it is seen only as it goes by."""

    def process_message(self, message, cell, index):
        if "<progress" in (html := message["content"].get("data", {}).get("text/html", "")):
            cell.metadata.setdefault("bars", []).append(html)
        return super().process_message(message, cell, index)


def shown(cell, kind):
    return [output["data"][kind] for output in cell.outputs if output.get("data", {}).get(kind)]


def test_it_is_stored_without_outputs():
    code = [cell for cell in json.loads(NOTEBOOK.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert code and all(cell["outputs"] == [] and cell["execution_count"] is None for cell in code)


@pytest.mark.slow
def test_it_runs_and_shows_progress_tables_and_each_figure_once(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    _, run, plot, check, select = (cell for cell in notebook.cells if cell.cell_type == "code")
    more = {name: nbformat.v4.new_code_cell(source) for name, source in MORE.items()}
    notebook.cells += more.values()
    manager = KernelManager()
    manager.kernel_spec.argv[0] = sys.executable
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / "ipython")}
    Watching(notebook, km=manager, timeout=600).execute(env=environment, cleanup_kc=True)

    assert run.metadata["bars"] and "closest_call" in shown(run, "text/html")[-1]
    for cell in (plot, more["pyplot"], more["axes"]):
        assert len(shown(cell, "image/png")) == 1
    assert sum(len(shown(cell, "image/png")) for cell in notebook.cells if cell.cell_type == "code") == 3
    for cell, text in (
        (check, "closest_call"),
        (select, "6"),
        (more["process"], "&lt;img"),
        (more["names"], "&lt;img"),
    ):
        (table,) = shown(cell, "text/html")
        assert "<table" in table and text in table and "<img" not in table
    assert "interpreted" not in json.dumps(run.outputs)
