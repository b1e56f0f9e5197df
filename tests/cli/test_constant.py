import pytest

from harness import constants


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("UVP --n0 10 --delta 0.5 --uvp-constant exact", [19.0536]),
        ("NM --n0 10", [2.46046]),
        ("FHN --delta 0.5", [8.99962, 52.9307]),
        ("Paulson", [5.192957]),
        ("gupta --n0 10", [constants.gupta(10, 0.95, 90)]),
        ("kim-nelson --df 9 --eta bonferroni", [constants.kim_nelson(10, 0.95, 9, "bonferroni")]),
    ],
)
def test_options_reach_the_constant(cli, arguments, expected):
    printed = cli("constant", *arguments.split(), "--k", 10)[1]
    assert [float(word) for word in printed.split()] == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize("name", [name.replace("_", "-") for name in constants.__all__])
def test_every_constant_is_offered(cli, name):
    options = {"bechhofer": [], "fhn": [], "restricted": ["--subset-size", 2]}.get(name, ["--n0", 10])
    status, printed, _ = cli("constant", name, "--k", 10, *options)
    assert status == 0
    assert float(printed.split()[0]) > 0
    assert name in cli("constant", "--help")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nsgs", "needs --df or --n0"),
        ("nsgs --df 9 --n0 10", "not both"),
        ("nsgs --n0 1", "n0 = 1 must be at least 2"),
        ("fhn --n0 10", "takes no --n0"),
        ("cy --n0 10 --delta 1", "takes no --delta"),
    ],
)
def test_wrong_options_are_named(cli, arguments, message):
    status, _, error = cli("constant", *arguments.split(), "--k", 10)
    assert status == 2
    assert message in error
