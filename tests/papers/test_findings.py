from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.papers import findings
from tests.pdflatex import faults


@pytest.mark.slow
def test_the_findings_at_a_small_size(monkeypatch):
    study = harness.Grid("study").table | {"k": 2, "m0": [4, 12], "n0": 24}
    run = harness.run
    monkeypatch.setattr(
        harness, "run", lambda name, out: run(study if "study" in name else name, macroreplications=2), False
    )
    findings.main()
    sweep = pd.read_csv("results/apics_sweep.csv")
    assert (sweep.shape, set(sweep["φ 0"])) == ((60, 22), {0.05})
    assert pd.read_csv("results/study_overview.csv")["KN+ 3–10"].str.endswith("/3").tolist() == [True] * 13
    assert len(pd.read_csv("results/first_stage_pcs.csv")) == 8
    as_text = pd.read_csv("results/comparison_as_text.csv")
    assert (len(as_text), as_text.note.notna().any(), "B3" in set(as_text.batching)) == (480, False, True)
    assert Path("figures/pics_over_apics.pdf").read_bytes().startswith(b"%PDF")
    assert faults([path.read_text("utf-8") for path in Path("results").glob("*.tex")]) == []
