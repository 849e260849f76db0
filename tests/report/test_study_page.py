"""A study's page, from outcomes stored as a run stores them."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from regimerisk.cli.output import print_summary
from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import Curve, Figure, Result, StudyOutcome
from regimerisk.report.html import study
from regimerisk.report.html.render import render
from regimerisk.report.html.study_guides import GUIDES
from regimerisk.report.summary import summarise
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.computing.study import store_study

HOSTILE = "</script><img src=x onerror=alert(1)>&amp;"
KINDS = ("lines", "log_lines", "steps", "points", "heatmap")
DATES = pd.bdate_range("2020-01-06", periods=3)
SPIKES = np.where(np.arange(5000) == 1234, 7.0, 1.0) - (np.arange(5000) == 4321)
RESULTS = (
    Result("base_case.var_90.exact_percent", 4.75391, 5.2),
    Result("base_case.var_90.simulated_percent", 4.7477, 5.2),
    Result("base_case.var_97.5.exact_percent", 10.25),
    Result("base_case.var_97.5.simulated_percent", np.nan),
    *(Result(f"{family}.n_{i}", 1000 + i) for family in "abc" for i in range(15)),
    Result(HOSTILE, np.inf, 1.0),
)
FIGURES = (
    *(Figure(k, "x", "y", (Curve("c", [3, 1, 2], [4, 5, 6], [7, 8, 9]),), k) for k in KINDS),
    Figure(
        HOSTILE, HOSTILE, HOSTILE, (Curve(HOSTILE, DATES, [1, np.nan, np.inf]),), caption=HOSTILE
    ),
    Figure("long", "x", "y", (Curve("c", np.arange(5000), SPIKES),)),
)


class Read(HTMLParser):
    """The tags, table rows, texts and chart data of a page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.texts, self.charts, self.inside = set(), [], [], [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.inside = tag
        if figure := dict(attributes).get("data-figure"):
            self.charts.append(json.loads(figure))
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        if self.inside in ("td", "th"):
            self.rows[-1].append(data)
        else:
            self.texts.append(data)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    config = json.dumps({"studies": {"credit-control": {"symbol": HOSTILE}}})
    with open_for_writing(tmp_path_factory.mktemp("study")) as warehouse:
        with recorded_run(warehouse, "study", config, "1", None) as run:
            store_study.fn(run, "credit-control", StudyOutcome(RESULTS, FIGURES, (HOSTILE,)))
        yield warehouse, run.id


@pytest.fixture(scope="module")
def page(stored):
    return Read(render(study.study_page(*stored)))


def test_the_page_opens_beside_the_paper_and_holds_every_number(page):
    assert any("Shao, Mitra and Karathanasopoulos (2021)" in text for text in page.texts)
    assert page.rows[1] == ["base case, VaR 90, exact (%)", "4.7539", "5.2", "-0.446"]
    start = page.rows.index(["Result", "VaR 90", "VaR 97.5"])
    expected = [["exact (%)", "4.7539", "10.25"], ["simulated (%)", "4.7477", "-"]]
    assert page.rows[start + 1 : start + 3] == expected
    assert all([f"{f}, n {i}", f"1,{i:03}"] in page.rows for f in "abc" for i in range(15))


def test_every_kind_is_drawn(page):
    lines, logs, steps, points, heat, dated, long = (chart["data"][0] for chart in page.charts)
    for trace in (lines, logs, steps, points, heat):
        assert (trace["x"], trace["y"]) == ([3, 1, 2], [4, 5, 6])
    assert [chart["layout"]["yaxis"].get("type") for chart in page.charts[:2]] == [None, "log"]
    assert (steps["line"]["shape"], points["mode"]) == ("hvh", "markers")
    assert (heat["type"], heat["z"]) == ("heatmap", [7, 8, 9])
    assert dated["x"] == ["2020-01-06", "2020-01-07", "2020-01-08"]
    assert dated["y"] == [1, None, None]
    assert long["y"] == SPIKES.tolist()


def test_hostile_text_stays_text(page):
    assert "img" not in page.tags
    assert page.texts.count(HOSTILE) == 3  # a title, a caption and a note
    assert [HOSTILE, "inf", "1", "+inf"] in page.rows
    chart = page.charts[5]
    assert "<" not in chart["data"][0]["name"] + chart["layout"]["xaxis"]["title"]["text"]


def test_a_thinned_curve_keeps_its_peaks_and_says_so(stored, monkeypatch):
    monkeypatch.setattr(study, "_MOST_POINTS", 300)
    chart = study.study_page(*stored).sections[1].blocks[0].blocks[-1]
    drawn = dict(zip(chart.traces[0]["x"], chart.traces[0]["y"], strict=True))
    assert len(drawn) <= 302
    assert (drawn[1234], drawn[4321], drawn[4999]) == (7, 0, 1)
    assert "thinned" in chart.note


def test_every_study_names_its_paper():
    assert set(GUIDES) == set(STUDIES.targets)
    assert all(re.search(r"\(\d{4}\)", guide.paper) for guide in GUIDES.values())


def test_a_long_summary_is_printed_in_blocks(stored, capsys):
    print_summary(summarise(*stored))
    blocks = [block.splitlines() for block in capsys.readouterr().out.split("\n\n")]
    starts = [lines[2].split()[0] for lines in blocks if lines[0].startswith("result")]
    assert starts[:2] == ["b.n_0", "c.n_0"]
