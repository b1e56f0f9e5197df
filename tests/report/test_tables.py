from xml.etree import ElementTree

from harness.report.tables import Estimate, Table

NAME = "=<img src=x onerror=document.body.dataset.ran=1> | $\\a_ 50% $"


def test_html_keeps_text_as_text():
    table = Table("A & <b>", [NAME, "pcs"], [[NAME, Estimate(0.9, 0.01, 2, marked=True)], ["x", None]], ["</div>"])
    root = ElementTree.fromstring(table.html())
    texts = {tag: ["".join(own.itertext()) for own in root.iter(tag)] for tag in ("p", "th", "td")}
    assert texts == {"p": ["A & <b>", "</div>"], "th": [NAME, "pcs"], "td": [NAME, "0.90 ± 0.01", "x", ""]}
    assert not any(text.count("$") > 1 for text in root.itertext())
