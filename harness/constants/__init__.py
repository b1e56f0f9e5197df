"""The constants of selection procedures, by quadrature and root finding."""

from harness.constants.boundaries import fhn, gsp, paulson, uvp
from harness.constants.boundaries import fhn_horizon as fhn_horizon
from harness.constants.kim_nelson import kim_nelson
from harness.constants.mixtures import gupta, rinott
from harness.constants.ranking import bechhofer, dudewicz_dalal, restricted
from harness.constants.two_stage import cy, nm, nsgs, stb

__all__ = [
    "bechhofer",
    "cy",
    "dudewicz_dalal",
    "fhn",
    "gsp",
    "gupta",
    "kim_nelson",
    "nm",
    "nsgs",
    "paulson",
    "restricted",
    "rinott",
    "stb",
    "uvp",
]
