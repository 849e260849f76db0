"""Today and a book's page, against `regimerisk book`."""

import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from regimerisk.cli.desk import shelf
from regimerisk.config.errors import RegimeriskError
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing

NAME = "R&D fund"
SECTOR = "<img src=x>"
CONFIG = f"""
risk = {{ models = ["ewma"], window = 250, horizons = [1] }}
[books."{NAME}"]
file = "fund.csv"
shocks = {{ "^GSPC" = -0.1 }}
"""


@pytest.fixture
def ingest(cli, tmp_path, random_prices):
    def store(days):
        closes = random_prices(400, ["^GSPC", "AAA", "BBB", "CCC", "DDD"])[:days]
        closes.to_csv(tmp_path / "prices.csv")
        cli("ingest", tmp_path / "prices.csv")

    return store


@pytest.fixture(autouse=True)
def fund(cli, ingest):
    ingest(390)
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    rows = f"symbol,quantity,currency,sector\nAAA,1000,USD,{SECTOR}\nBBB,500,USD,Banks\n"
    (cli.home / "fund.csv").write_text(rows)


@pytest.fixture
def command(cli):
    """The last state's rows of one table of `regimerisk book`."""

    def rows(trades, part="risk"):
        flags = [f"--trade={symbol}={quantity}" for symbol, quantity in trades.items()]
        found = json.loads(cli("book", NAME, *flags, "--show", part, "--format", "json").out)
        return [row for row in found if row.get("state") != "before"]

    return rows


def headline(rows):
    head = min(rows, key=lambda row: row["tail_probability"])
    return head["var_amount"], head["es_amount"]


def figures(desk, trades):
    trial = {"name": NAME, "trades": trades}
    reply = httpx.post(f"{desk}/book/figures", json=trial, trust_env=False, timeout=120)
    assert reply.is_success, reply.text
    return reply.json()["var_amount"], reply.json()["es_amount"]


def settled(page):
    """The VaR and ES in large type, once no request is out."""
    page.wait_for_selector("#figures[aria-busy=false]")
    return page.locator("#figures .figure-value strong").all_inner_texts()[:2]


def add_trade(page, symbol, quantity):
    page.get_by_label("Symbol", exact=True).focus()
    page.keyboard.type(symbol)
    page.keyboard.press("Tab")
    page.keyboard.type(f"{quantity}\n")


def test_each_control_gives_the_figures_of_the_command(page, command):
    def expected(trades):
        return [f"{amount:,.0f}" for amount in headline(command(trades))]

    page.goto("/")
    page.get_by_role("link", name=NAME).press("Enter")
    assert settled(page) == (before := expected({}))

    page.get_by_label("Quantity of AAA").fill("400")
    add_trade(page, "ccc", 250)
    trades = {"AAA": -600, "CCC": 250}
    assert settled(page) == (after := expected(trades)) != before
    assert f"from {before[0]}" in page.locator(".figure-change").first.inner_text()
    expect(page.locator("#figures .ytick", has_text=SECTOR)).to_have_count(1, timeout=60_000)
    assert page.locator("img").count() == 0
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the trades").press("Enter")
    assert download.value.path().read_text() == "symbol,quantity\nAAA,-600\nCCC,250\n"

    page.get_by_text("Move a shock").click()
    [profit] = [row["profit"] for row in command(trades, "stress") if row["kind"] == "shock"]
    assert page.inner_text("#shocks output").startswith(f"P&L {profit:,.0f} USD")
    page.get_by_label("Shock to ^GSPC", exact=True).fill("-20")
    settled(page)
    doubled = float(page.inner_text("#shocks output").split()[1].replace(",", ""))
    assert doubled == pytest.approx(2 * profit, abs=1)

    add_trade(page, "NOPE", 1)
    settled(page)
    assert "NOPE can't be valued" in page.inner_text("#problem")
    assert not page.is_visible("#headline")
    page.get_by_label("Remove the trade in NOPE").press("Enter")
    page.set_viewport_size({"width": 390, "height": 844})
    page.reload()
    assert settled(page) == after
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.get_by_role("button", name="Clear").press("Enter")
    page.get_by_text("Take a hedge").click()
    promised = page.locator("#hedges .name").first.inner_text().split()[-1]
    page.locator("#hedges button").first.press("Enter")
    assert settled(page)[1] == promised


def test_a_late_reply_is_never_shown(page):
    page.goto(f"/book?{httpx.QueryParams(name=NAME)}")
    before, held_back = settled(page), []
    page.route("**/book/figures", lambda route: held_back.append(route))
    with page.expect_request("**/book/figures"):
        page.get_by_label("Quantity of AAA").fill("9000")
    page.get_by_label("Quantity of AAA").fill("1000")
    with page.expect_request("**/book/figures"):
        held_back[0].continue_()
    assert page.locator("#figures .figure-value strong").first.inner_text() == before[0]
    held_back[1].continue_()
    assert settled(page) == before


def test_it_follows_a_new_warehouse_file_and_config(desk, cli, command, ingest):
    def edit(name, old, new):
        (cli.home / name).write_text((cli.home / name).read_text().replace(old, new))

    trades = {"BBB": 100}
    seen = {figures(desk, trades)}
    for change in (
        lambda: ingest(400),
        lambda: edit("fund.csv", "1000", "2000"),
        lambda: edit("regimerisk.toml", '"ewma"', '"historical"'),
    ):
        change()
        seen.add(now := figures(desk, trades))
        assert now == pytest.approx(headline(command(trades)), rel=1e-9)
    assert len(seen) == 4
    assert not [each for each in psutil.Process().open_files() if str(cli.home) in each.path]


def test_it_answers_while_a_run_holds_the_warehouse_and_tells_of_its_failure(desk, cli):
    before = figures(desk, {})
    with (
        pytest.raises(RegimeriskError),
        open_for_writing(cli.home) as warehouse,
        recorded_run(warehouse, "pipeline", "{}", "0", None),
    ):
        assert figures(desk, {}) == before
        raise RegimeriskError("no <b>luck")
    assert "failed: no &lt;b&gt;luck" in httpx.get(desk, trust_env=False).text


def test_users_at_once_get_their_own_answers_from_few_loaded_books(desk, command, monkeypatch):
    monkeypatch.setattr(shelf, "MOST_LOADED", 2)
    tried = [{"AAA": -300}, {"BBB": 900}, {"CCC": 200}, {"DDD": -200}]
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda trades: figures(desk, trades), 2 * tried))
    expected = [pytest.approx(headline(command(trades)), rel=1e-9) for trades in tried]
    assert answers == 2 * expected
