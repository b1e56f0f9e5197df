from pathlib import Path

import pandas as pd
import pytest

from harness.papers import fixed_precision, modern_studies, sizes


@pytest.mark.slow
def test_a_quick_modern_reproduction(cli, monkeypatch):
    monkeypatch.setattr(sizes, "QUICK", sizes.Size("quick", 1 / 100, "This is a reduced run."))
    Path("results").mkdir()
    Path("results/comparison_modern.csv").write_text("the full run")
    status, out, err = cli("reproduce", "--modern", "--quick", "--jobs", "1")
    assert (status, "reduced run" in out, "reduced run" in err) == (0, True, True)
    assert Path("results/comparison_modern.csv").read_text() == "the full run"
    found = pd.read_csv("results/quick/comparison_modern.csv")
    assert sorted(found.published) == sorted(float(row["value"]) for row in fixed_precision.printed_rows())
    assert (found.verdict == "agrees").equals(found.z.abs() <= 3.5)
    assert (found.verdict == "agrees").mean() > 0.9
    assert set(found[found.note.notna()].procedure) == {"KN", "KT"}
    tables = {path.stem: path.read_text("utf-8") for path in Path("results/quick").glob("*.md")}
    assert set(tables) == {*fixed_precision.GRIDS.values(), "fixed_budget", "many_systems", "modern_agreement"}
    assert all("reduced run" in text for text in tables.values())
    assert "KT pairing = fixed" in tables["zhong_hong2022"]
    assert all(name in tables["fixed_budget"] for name in modern_studies.PROBLEMS.values())
    figures = {path.stem for path in Path("figures/quick").glob("*.pdf")}
    assert figures == {"fixed_budget_pcs", "fixed_budget_pics", "fixed_budget_eoc", "many_systems"}
    assert Path("results/quick/modern.html").read_text("utf-8").count("data:image/png") == 4
