from pathlib import Path

from harness.papers import reproduction, sizes
from harness.scheduling import versions
from harness.scheduling.runner import Machines


def test_a_precise_run_is_ten_times_larger_but_for_the_dearest_cells(cli):
    cells = sizes.PRECISE.grid("gkmn2002_tables_3_4").cells.values()
    dear = {(cell.procedure.name, cell.procedure.df) for cell in cells if cell.macroreplications != 10_000}
    assert dear == {("KN+", 1)}
    assert {cell.macroreplications for cell in cells} == {1000, 10_000}
    assert sizes.PRECISE.folders(Path()) == (Path("results/precise"), Path("figures/precise"))
    assert cli("reproduce", "--quick", "--precise")[0] == 2


def count_calls():
    with open("calls", "a") as file:
        file.write(".")
    return len(Path("calls").read_text())


def test_kept_searches_are_redone_after_an_edit_or_on_request(monkeypatch):
    def calculate(recompute=False):
        versions.all_code.cache_clear()
        return reproduction._calculate([(count_calls, {})], Path("cache"), Machines(1), recompute)[0]

    source = Path("package/api/truncation.py")
    source.parent.mkdir(parents=True)
    source.write_text("x = 1")
    monkeypatch.setattr(versions, "_PACKAGE", Path("package"))
    assert [calculate(), calculate(), calculate(recompute=True)] == [1, 1, 2]
    source.write_text("x = 2")
    assert calculate() == 3
    versions.all_code.cache_clear()
