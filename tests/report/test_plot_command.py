from pathlib import Path

import pytest

from tests.support import write_grid


@pytest.mark.slow
def test_the_command_runs_what_is_missing_and_names_its_files(cli):
    grid = write_grid(k=[2, 3], p_star=[0.8, 0.9], crn=[False, True])
    status, _, err = cli("plot", grid, "--x", "k")
    assert (status, "crn and p_star vary" in err, Path("results").exists()) == (2, True, False)
    options = ["--x", "K", "--by", "procedure,p-star", "--where", "crn=false", "--jobs", 1]
    status, out, _ = cli("plot", grid, *options, "--y", "PICS")
    assert (status, out.split()) == (0, ["figures/grid/plot_pics_by_k.pdf", "figures/grid/plot_pics_by_k.png"])
    assert all(Path(name).stat().st_size for name in out.split())
    assert cli("plot", grid, *options, "--output", "new/a.svg")[:2] == (0, "new/a.svg\n")
    assert cli("plot", grid, "--x", "k", "--where", "crn")[0] == 2
