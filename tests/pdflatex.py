"""Setting tables in a plain article, with just the packages that their first lines name."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest


def _is_installed():
    found = shutil.which("pdflatex") and shutil.which("kpsewhich")
    return found and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode == 0


def faults(tables, points=10):
    """Whatever pdflatex finds wrong: errors, boxes that overflow, floats too tall, and characters left out."""
    if not _is_installed():
        reason = "pdflatex, or its booktabs, is not installed: see texlive-latex-base and texlive-latex-recommended"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    packages = {re.fullmatch(r"%.*(\\usepackage\{.*\})", table.splitlines()[0])[1] for table in tables}
    body = "\n\\clearpage\n".join(tables)
    assert not re.search(r"\\(tiny|resizebox|scalebox|fontsize)", body)
    preamble = rf"\documentclass[{points}pt]{{article}}{''.join(packages)}\hfuzz=0pt"
    Path("paper.tex").write_text(f"{preamble}\n\\begin{{document}}\n{body}\\end{{document}}\n", "ascii")
    for _ in range(2):  # a longtable learns its widths on the first pass
        run = subprocess.run(["pdflatex", "-interaction=batchmode", "-no-shell-escape", "paper"], capture_output=True)
    log = Path("paper.log").read_text("latin-1")
    found = re.findall(r"^(?:!|Overfull|Missing character|.*Float too large).*", log, re.MULTILINE)
    return found or ([] if run.returncode == 0 else [log[-500:]])
