"""The result of a check, and Holm's correction, which both kinds of check use."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple
from xml.etree import ElementTree

import numpy as np

from harness.arrays import Flags, Floats
from harness.errors import counted

LEVEL = 0.01  # the chance that a sound grid fails
POWER = 0.9
SHORTFALL = 0.01  # the one that a pass says how to detect


def holm(p_values: Floats) -> Flags:
    """Which hypotheses are rejected, with at most `LEVEL` chance of any false rejection."""
    order = np.argsort(p_values, kind="stable")
    rejected = np.zeros(len(order), bool)
    rejected[order] = np.logical_and.accumulate(p_values[order] <= LEVEL / np.arange(len(order), 0, -1))
    return rejected


class Verdict(NamedTuple):
    cell: str
    verdict: Literal["pass", "fail", "not tested"]
    description: str
    reason: str


@dataclass(frozen=True)
class Check:
    """`passed` is the answer, `verdicts` has one for each cell, and `str()` gives the report."""

    name: str
    against: str
    verdicts: list[Verdict]
    power: str

    def having(self, verdict: str) -> list[Verdict]:
        return [own for own in self.verdicts if own.verdict == verdict]

    @property
    def passed(self) -> bool:
        return not self.having("fail")

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        failed, untested = self.having("fail"), self.having("not tested")
        lines = [f"not tested: {own.description}: {own.reason}" for own in untested]
        lines += [f"FAIL {own.description}: {own.reason}" for own in failed]
        tested = f"{counted(len(self.verdicts) - len(untested), 'cell')} against {self.against}"
        if failed:
            return "\n".join([*lines, f"{self.name}: {len(failed):,} failed, of {tested}."])
        return "\n".join([*lines, f"{self.name}: passed, for {tested}.", self.power])

    def junit(self) -> bytes:
        def legal(text: str) -> str:
            return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)

        counts = {
            "tests": self.verdicts,
            "failures": self.having("fail"),
            "skipped": self.having("not tested"),
        }
        root = ElementTree.Element("testsuites")
        sizes = {key: str(len(verdicts)) for key, verdicts in counts.items()}
        suite = ElementTree.SubElement(root, "testsuite", sizes, name=legal(self.name), errors="0")
        for own in self.verdicts:
            case = ElementTree.SubElement(suite, "testcase", classname=legal(self.name), name=legal(own.description))
            if own.verdict != "pass":
                tag = "failure" if own.verdict == "fail" else "skipped"
                ElementTree.SubElement(case, tag, message=legal(own.reason))
        ElementTree.indent(root)
        return ElementTree.tostring(root, "utf-8", xml_declaration=True)
