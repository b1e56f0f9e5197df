"""One self-contained HTML page of figures and sortable tables."""

from __future__ import annotations

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from harness.files.atomic import write
from harness.report.tables import Estimate, Table, as_text


@dataclass
class Section:
    title: str
    text: str = ""
    figures: list[tuple[Path, str]] = field(default_factory=list)  # each with its caption
    tables: list[Table] = field(default_factory=list)


def _embedded(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def _width(path: Path) -> int:
    """In CSS pixels, so that text is the same size in every figure, whatever its resolution."""
    with Image.open(path) as image:
        return round(140 * image.width / image.info["dpi"][0])


def write_html(
    path: Path, title: str, lead: str, sections: list[Section], provenance: dict[str, Any], source: str = ""
) -> Path:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"text": as_text, "embedded": _embedded, "width": _width}
    pages.tests["marked"] = lambda value: isinstance(value, Estimate) and bool(value.marked)
    page = pages.get_template("page.html")
    return write(path, page.render(title=title, lead=lead, sections=sections, provenance=provenance, source=source))
