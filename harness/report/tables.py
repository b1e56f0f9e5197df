"""A table of text and estimates, and its spelling in plain text, Markdown, LaTeX and CSV."""

from __future__ import annotations

import csv
import html
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.files.atomic import write

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # a row that began with one would be read as an argument of the \\ before it
    "]": "{]}",
    "*": "{*}",
    **{
        "δ": r"$\delta$",
        "φ": r"$\phi$",
        "θ": r"$\theta$",
        "ρ": r"$\rho$",
        "γ": r"$\gamma$",
        "σ": r"$\sigma$",
    },
    **{"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "–": "--", "≤": r"$\le$", "…": r"\dots{}"},
    **{"²": "$^2$", "⁴": "$^4$", "⁵": "$^5$"},
}


@dataclass(frozen=True)
class Estimate:
    value: float
    se: float
    decimals: int
    marked: bool = False

    def __str__(self) -> str:
        error = "" if math.isnan(self.se) else f" ± {self.se:,.{self.decimals}f}"
        return f"{self.value:,.{self.decimals}f}{error}"


def decimals_for(se: float) -> int:
    """Enough to show two digits of the error."""
    return min(max(1 - math.floor(math.log10(se)), 0), 6) if se > 0 else 0


def as_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def inert(value: Any) -> Any:
    """A spreadsheet runs text that begins like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [None if isinstance(value, float) and math.isnan(value) else inert(value) for value in row] for row in rows
    )
    return out.getvalue()


def _markdown(value: Any) -> str:
    text = re.sub(r"([\\`*|\[\]$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", as_text(value))
    text = text.replace("&", "&amp;").replace("<", "&lt;")
    return f"**\\[{text}\\]**" if isinstance(value, Estimate) and value.marked else text


def _latex(value: Any) -> str:
    text = "".join(_LATEX.get(character, character) for character in as_text(value))
    return rf"\fbox{{{text}}}" if isinstance(value, Estimate) and value.marked else text


def _html(value: Any) -> str:
    # Jupyter's MathJax would read text between two dollar signs as a formula, but not across elements.
    text = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(as_text(value)))
    boxed = isinstance(value, Estimate) and value.marked
    return f'<span style="border: 1px solid; padding: 0 0.15em">{text}</span>' if boxed else text


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[Any]]
    notes: list[str] = field(default_factory=list)

    @property
    def numeric(self) -> list[bool]:
        def is_number(value: Any) -> bool:
            return not isinstance(value, str | bool) or bool(re.fullmatch(r"[-\d,.]*", str(value)))

        return [all(is_number(row[j]) for row in self.rows) for j in range(len(self.header))]

    def text(self) -> str:
        cells = [[as_text(value) for value in row] for row in [self.header, *self.rows]]
        widths, numeric = [max(map(len, column)) for column in zip(*cells, strict=True)], self.numeric
        lines = [
            "  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric, strict=True))
            for row in cells
        ]
        parts = [as_text(self.title), "\n".join(map(str.rstrip, lines)), "\n".join(map(as_text, self.notes))]
        return "\n\n".join(filter(None, parts)) + "\n"

    def markdown(self) -> str:
        rule = ["--:" if right else "---" for right in self.numeric]
        rows = [map(_markdown, self.header), rule, *(map(_markdown, row) for row in self.rows)]
        body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join([f"**{_markdown(self.title).strip()}**", body, *map(_markdown, self.notes)]) + "\n"

    def html(self) -> str:
        """A fragment that needs no style sheet, as a notebook shows it."""
        sides = ["right" if right else "left" for right in self.numeric]

        def line(tag: str, row: list[Any]) -> str:
            pairs = zip(row, sides, strict=True)
            cells = (f'<{tag} style="text-align: {side}">{_html(value)}</{tag}>' for value, side in pairs)
            return f"<tr>{''.join(cells)}</tr>"

        lines = ['<div style="overflow-x: auto">', *[f"<p><b>{_html(self.title)}</b></p>"] * bool(self.title)]
        if self.header:
            lines += ["<table>", f"<thead>{line('th', self.header)}</thead>", "<tbody>"]
            lines += [*(line("td", row) for row in self.rows), "</tbody>", "</table>"]
        return "\n".join([*lines, *(f"<p>{_html(note)}</p>" for note in self.notes), "</div>"]) + "\n"

    def latex(self) -> str:
        """Plain LaTeX, which needs no package."""
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in [self.header, *self.rows])
        columns = "".join("r" if right else "l" for right in self.numeric)
        size = r"\small" if len(self.header) < 8 else r"\tiny\setlength{\tabcolsep}{2pt}"
        numbered = re.fullmatch(r"Table (\d+)\. (.*)", self.title)
        lines = [r"\begin{table}" + (rf"\renewcommand{{\thetable}}{{{numbered[1]}}}" if numbered else "")]
        lines += [rf"\caption{{{_latex(numbered[2] if numbered else self.title)}}}", r"\centering" + size]
        lines += [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            header,
            r"\hline",
            *rows,
            r"\hline",
            r"\end{tabular}",
        ]
        lines += [rf"\par\smallskip {_latex(note)}" for note in self.notes]
        return "\n".join([*lines, r"\end{table}"]) + "\n"

    def csv(self) -> str:
        """An estimate takes a column for its value, one for its error, and one for any marks."""
        columns: list[list[Any]] = []
        for j, name in enumerate(self.header):
            values = [row[j] for row in self.rows]
            estimates = [value if isinstance(value, Estimate) else None for value in values]
            if not any(estimates):
                columns.append([name, *values])
                continue
            columns.append([name, *(own and round(own.value, own.decimals + 2) for own in estimates)])
            columns.append([f"{name} se", *(own and round(own.se, own.decimals + 2) for own in estimates)])
            if any(own and own.marked for own in estimates):
                columns.append([f"{name} under nominal", *(own and int(own.marked) for own in estimates)])
        return csv_text(zip(*columns, strict=True))

    def save(self, folder: Path, name: str) -> None:
        for suffix, text in (("md", self.markdown()), ("tex", self.latex()), ("csv", self.csv())):
            write(folder / f"{name}.{suffix}", text)
