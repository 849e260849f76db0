"""The blocks that the report and the desk share, as fragments of a page."""

import re
from dataclasses import replace

import numpy as np
import pytest
from chromium import launch_chromium
from playwright.sync_api import sync_playwright
from stored_book import LARGEST, NAME, store_book

from regimerisk.report.html.books import book_blocks, read_record
from regimerisk.report.html.page import Columns, Figures, Fold, Meter, Page, Section
from regimerisk.report.html.render import render, render_blocks
from regimerisk.report.html.today import today_section
from regimerisk.report.morning.facts import Facts
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

PNL = np.random.default_rng(0).normal(0, 10_000, 5000)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two runs of one book. The second has twice the risk."""
    home = tmp_path_factory.mktemp("blocks")
    with open_for_writing(home) as warehouse:
        ids = store_book(warehouse), store_book(warehouse, scale=2)
    with open_for_reading(home) as database:
        yield [Facts(database, run_id) for run_id in ids]


@pytest.fixture(scope="module")
def books(runs):
    return [facts.books[0].risk for facts in runs]


def of_kind(blocks, kind):
    return [block for block in blocks if isinstance(block, kind)]


def traces(blocks, title):
    [chart] = [chart for chart in of_kind(blocks, Columns)[0].blocks if title in chart.title]
    return {trace["name"]: trace for trace in chart.traces}


def test_figures_and_components_stand_beside_those_before(books):
    before, after = books
    blocks = book_blocks(after, before=before)
    var, *_, value = of_kind(blocks, Figures)[0].figures
    assert (var.value, var.change) == ("24,990", "up 12,495 (100.0%) from 12,495")
    assert value.change == "unchanged"
    bars = traces(blocks, "by holding")
    assert [2 * part for part in bars["VaR before"]["x"]] == bars["VaR"]["x"]
    assert sum(bars["VaR before"]["x"]) == 12_495


def test_a_holding_that_was_sold_still_counts_before(books):
    before = books[0]
    kept = before.contributions[before.contributions["symbol"].isin(LARGEST[1:])]
    bars = traces(book_blocks(replace(before, contributions=kept), before=before), "by holding")
    assert (sum(bars["VaR before"]["x"]), sum(bars["VaR"]["x"])) == (12_495, 6000)


def test_the_histogram_sets_apart_the_scenarios_beyond_the_var(books):
    bars, var, es = traces(book_blocks(books[0], pnl=PNL), "distribution").values()
    assert (var["x"][0], es["x"][0]) == (-12_495, -14_994)
    colours = np.array(bars["marker"]["color"])
    beyond = np.array(bars["y"])[colours == colours[0]].sum()
    assert beyond == pytest.approx(100 * np.mean(PNL < -12_495), abs=0.11)


def test_a_doubtful_book_is_never_shown_within_its_limit(books):
    [over] = of_kind(book_blocks(books[0]), Meter)
    assert (over.used, over.label.tone) == (1.2495, "bad")
    within = replace(books[0], limits=books[0].limits.assign(limit_amount=24_990, passed=True))
    [meter] = of_kind(book_blocks(within), Meter)
    assert (meter.used, meter.label.tone) == (0.5, "good")
    [meter] = of_kind(book_blocks(replace(within, status="doubtful")), Meter)
    assert meter.used == 0 and "can't be judged" in meter.label.text


def test_fragments_keep_names_as_text_and_have_no_inline_code(runs, books):
    record = read_record(runs[1].database, runs[1].run_id, NAME)
    today = today_section(runs[1], lambda name: f'/books/"{len(name)}')
    blocks = book_blocks(books[1], before=books[0], pnl=PNL, record=record)
    fragment = render_blocks([*today.blocks, *blocks])
    assert f'href="/books/&#34;{len(NAME)}"' in fragment
    assert not re.search(r"<(script|style|img|b|i|s|u)\b| (style|on\w+)=", fragment)


def test_charts_are_drawn_after_a_swap_and_folded_ones_for_printing(books, tmp_path):
    charts = of_kind(book_blocks(books[0], pnl=PNL), Columns)[0]
    path = tmp_path / "page.html"
    path.write_text(render(Page("", "", [Section("", [Fold("Charts", [charts])])])), "utf-8")
    with sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page()
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn")
        drawn = page.locator(".chart .xtitle")
        assert drawn.count() == 0
        page.pdf()
        assert drawn.count() == len(charts.blocks)
        assert page.locator("details[open]").count() == 0
        swap = "html => { document.querySelector('main').innerHTML = html; return drawCharts() }"
        page.evaluate(swap, render_blocks(charts.blocks[:1]))
        assert drawn.count() == 1


def test_the_positions_that_are_not_listed_are_summed(books):
    [fold] = [each for each in of_kind(book_blocks(books[0]), Fold) if "each row" in each.title]
    rest = fold.blocks[0].plain_rows[-1]
    assert (rest[0], rest[4]) == ("4,980 more", f"{4980 * 40:,}")
