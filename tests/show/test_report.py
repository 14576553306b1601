"""The HTML report: its figures, that it stands alone, and that users' text stays text."""

from html.parser import HTMLParser

import pytest
from two_firms import TwoFirms

import jels
from jels._show.plots import frontier

TAGS = {"html", "head", "meta", "title", "style", "body", "h1", "h2", "p", "div", "ul", "li"}
TAGS |= {"table", "caption", "thead", "tbody", "tr", "th", "td", "figure", "img", "figcaption"}
TAGS |= {"footer"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data}|"


@pytest.fixture(autouse=True)
def coarse_frontier(monkeypatch):
    monkeypatch.setattr(frontier, "_LEVELS", 1)


def test_the_report_stands_alone_and_has_the_papers_figures(cli, tmp_path):
    name = "<img src=x onerror=alert(1)> Müller & $model"
    flags = ["--constraint", f"{name}: shipment_size <= 9000", "--report", tmp_path / "deal.html"]
    assert cli("compare", "stock-dependent", *flags).code == 0
    page = Page(tmp_path / "deal.html")
    for words in ("(17.30%)", "|1,076.30|3,445.60|", f"|{name}|shipment_size <= 9000|"):
        assert words in page.text
    assert page.tags <= TAGS
    assert [link[:26] for link in page.links] == ["data:image/svg+xml;base64,"] * 2


def test_a_users_own_model_is_escaped(tmp_path):
    jels.compare(jels.example(TwoFirms)).write_report(tmp_path / "deal.html")
    page = Page(tmp_path / "deal.html")
    assert page.tags <= TAGS
    for words in (TwoFirms.name, TwoFirms.title, "sales <i>a year</i>"):
        assert words in page.text


def test_a_report_with_no_deal_says_so(tmp_path):
    made = jels.compare("stochastic-lead-time", constraints={"never": "shipment_size <= -1"})
    made.write_report(tmp_path / "deal.html")
    page = Page(tmp_path / "deal.html")
    assert "no deal to propose" in page.text
    assert "Status infeasible" in page.text
    assert page.links == []
