import json
import stat
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
from fake_yahoo import FakeYahoo
from playwright.sync_api import expect

from regimerisk.cli.init import full_template
from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.loading import load_settings
from regimerisk.data.demo import load_demo
from regimerisk.data.drafts.corrections import Corrections
from regimerisk.data.drafts.saving import save_book
from regimerisk.data.drafts.store import MOST_DRAFTS, Drafts
from regimerisk.data.limits import HOLDINGS
from regimerisk.sql.prices import store_prices
from regimerisk.sql.warehouse import PUBLISHED_NAME, open_for_writing

PLAIN = "symbol,quantity\nAAPL,10\n"
# "Quantity" is what was ordered, and the broker has a code of its own for Microsoft.
MISREAD = """Symbol,Quantity,Settled,Price
AAPL,5,2000,125.67
MSFTX,7,1000,233.43
JPM,9,1500,129.58
"""
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def demo():
    return load_demo()


@pytest.fixture
def client(desk):
    with httpx.Client(base_url=desk, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def file(tmp_path):
    (tmp_path / "draft.csv").write_text(PLAIN)
    return tmp_path / "draft.csv"


def upload(client, text, name="mine.csv"):
    return (
        "/bring/"
        + client.post("/bring/drafts", params={"file": name}, content=text).json()["token"]
    )


def fetch(client, draft):
    progress = client.post(f"{draft}/fetch", json={"name": "mine"}).json()
    while progress["is_running"]:
        time.sleep(0.1)
        progress = client.get(f"{draft}/fetch").json()
    return progress


def test_a_misread_file_is_corrected_saved_and_traded(cli, page, demo, tmp_path):
    prices = demo.prices[demo.prices["date"] >= "2017"]
    with open_for_writing(cli.home) as warehouse:
        store_prices(warehouse, prices, "demo", "demo", securities=demo.securities)
        warehouse.publish()
    (cli.home / PUBLISHED_NAME).chmod(0o640)
    page.goto("/bring")
    page.evaluate(DROP, ["mine.csv", MISREAD])
    page.wait_for_selector("#rows")
    expect(page.locator("#status")).to_have_text("Doubtful")
    expect(page.locator(".failed")).to_contain_text("Correct the symbol")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.set_viewport_size({"width": 1366, "height": 768})

    page.get_by_label("Quantity column").select_option("Settled")
    page.wait_for_selector("#rows td:text-is('2,000')")
    page.get_by_label("Symbol of MSFTX").fill("MSFT")
    page.keyboard.press("Tab")
    page.wait_for_selector("#status:text-is('Checked')")
    expect(page.get_by_label("Currency of MSFTX")).to_be_focused()
    page.get_by_label("Book's name").press("Enter")
    page.wait_for_url("**/book?name=mine")

    saved = tomllib.loads((cli.home / "regimerisk.toml").read_text())["books"]["mine"]
    corrections = {"columns": {"quantity": "Settled"}, "symbols": {"MSFTX": "MSFT"}}
    assert saved == {"file": "books/mine.csv", **corrections}
    assert stat.S_IMODE((cli.home / "books/mine.csv").stat().st_mode) == 0o640

    page.locator("#add-trade [name=symbol]").fill("AAPL")
    page.locator("#add-trade [name=quantity]").fill("-500")
    page.keyboard.press("Enter")
    headline = page.wait_for_selector("#headline:has-text('from')").inner_text()
    (tmp_path / "after.csv").write_text("symbol,quantity\nAAPL,1500\nMSFT,1000\nJPM,1500\n")
    before, after = (
        json.loads(cli("book", book, "--backtest", "none", "--format", "json").out)[0]["var_amount"]
        for book in ("mine", tmp_path / "after.csv")
    )
    assert f"from {before:,.0f}" in headline
    assert f"VaR {after:,.0f} USD" in headline


def test_a_refused_file_names_itself_and_offers_its_columns(client):
    draft = upload(client, "Was,Wie\nfoo bar,12\n", "../../<b>odd.csv")
    html = client.post(f"{draft}/read", json={"name": "odd"}).text
    assert "&lt;b&gt;odd.csv: no row has a symbol" in html
    assert '<option value="Wie">' in html
    assert "regimerisk-drafts" not in html
    refusal = client.post(f"{draft}/save", json={"name": "odd"})
    assert refusal.json()["error"].startswith("<b>odd.csv: no row")


def test_an_upload_is_counted_as_it_comes(client, monkeypatch):
    monkeypatch.setattr("regimerisk.cli.desk.bring.HOLDINGS", HOLDINGS._replace(size=100))
    for body in (b"x" * 101, iter([b"x" * 60, b"x" * 60])):
        reply = client.post("/bring/drafts?file=big.csv", content=body)
        assert reply.status_code == 400
        assert "over the limit of 100" in reply.json()["error"]


def test_missing_prices_are_fetched_after_an_outage(client, demo, monkeypatch):
    yahoo = FakeYahoo(demo.prices[demo.prices["date"] >= "2018"], offline=True).install(monkeypatch)
    draft = upload(client, "symbol,quantity\nAAPL,10\nNOSUCH,5\n")
    assert "Fetch missing prices" in client.post(f"{draft}/read", json={"name": "mine"}).text
    stopped = fetch(client, draft)
    assert "stopped" in stopped["message"]
    assert "Yahoo" in stopped["problems"][0]
    yahoo.offline = False
    assert [each.split(":")[0] for each in fetch(client, draft)["problems"]] == ["NOSUCH"]
    html = client.post(f"{draft}/read", json={"name": "mine"}).text
    assert "125.67" in html
    assert "No prices are stored for NOSUCH." in html


def test_only_the_newest_drafts_are_kept():
    drafts = Drafts()
    made = [drafts.new("a.csv") for _ in range(MOST_DRAFTS + 1)]
    for draft in made:
        draft.path.write_text(PLAIN)
        drafts.keep(draft)
    assert [draft.path.exists() for draft in made] == [False] + [True] * MOST_DRAFTS
    drafts.close()
    assert not made[-1].path.parent.exists()


def test_hostile_names_saved_at_once_all_stay_text(tmp_path, file):
    home, names = tmp_path / "home", ["../../x", "x", 'a"]\\', "<b>.c", "港股", "CON"]
    with ThreadPoolExecutor(len(names)) as pool:
        paths = set(pool.map(lambda n: save_book(home, None, file, Corrections(name=n)), names))
    assert len(paths) == len(names)
    assert {path.parent for path in paths} == {home / "books"}
    assert set(load_settings(home).books) == set(names)


@pytest.mark.parametrize(
    "table",
    [
        '[books.mine] # ours\nfile = "old.csv" # daily\nvar_limit = 5\n'
        '[alerts]\n[books.b]\nfile="b"\n',
        'books = { mine = { file = "old.csv", var_limit = 5 } } # ours\n',
        '[books]\n# ours\nmine.file = "old.csv"\nmine.var_limit = 5\n',
    ],
)
def test_replacing_is_explicit_and_keeps_comments_and_keys(tmp_path, file, table):
    config = tmp_path / "regimerisk.toml"
    config.write_text(table)
    corrections = Corrections(name="mine", symbols={"A": "B"}, currencies={"VOD.L": "GBp"})
    with pytest.raises(InputError, match="already"):
        save_book(tmp_path, None, file, corrections)
    save_book(tmp_path, None, file, corrections, replace=True)
    settings = load_settings(tmp_path)
    assert (settings.books["mine"].var_limit, settings.books["mine"].symbols) == (5, {"A": "B"})
    assert settings.securities["VOD.L"].currency == "GBp"
    assert config.read_text().count("#") == table.count("#")


def test_a_failed_save_leaves_the_config_and_the_file_whole(tmp_path, file, monkeypatch):
    config = tmp_path / "regimerisk.toml"
    config.write_text(full_template())
    saved = save_book(tmp_path, None, file, Corrections(name="mine"))
    text, rename = config.read_text(), Path.replace
    assert set(full_template().splitlines()) <= set(text.splitlines())

    def fail_for_the_config(source, target):
        if target == config:
            raise OSError(28, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", fail_for_the_config)
    file.write_text(PLAIN + "MSFT,5\n")
    with pytest.raises(RegimeriskError, match="No space"):
        save_book(tmp_path, None, file, Corrections(name="mine", symbols={"A": "B"}), replace=True)
    assert (config.read_text(), saved.read_text()) == (text, PLAIN)


@pytest.mark.slow
def test_pasted_rows_are_looked_up_fetched_with_their_rate_and_replace_a_book(
    cli, page, demo, file, monkeypatch
):
    prices = demo.prices[demo.prices["date"] >= "2018"]
    rate = prices[prices["symbol"] == "KO"]
    closes = 7.8 * (rate["close"] / rate["close"].iloc[-1]) ** 0.2
    rate = rate.assign(symbol="HKD=X", close=closes, adj_close=closes)
    yahoo = FakeYahoo(prices).install(monkeypatch)
    yahoo.serve(rate)
    yahoo.listing("AAPL", "Apple Inc.", "US0378331005")
    save_book(cli.home, None, file, Corrections(name="<i>ours"))
    page.goto("/bring")
    page.get_by_role("button", name="Paste rows").press("Enter")
    page.keyboard.insert_text("ISIN\tQuantity\nUS0378331005\t100\n")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.get_by_label("Book's currency").fill("HKD")
    page.get_by_role("button", name="Fetch missing prices").click()
    page.wait_for_selector("#fetch-message:text-is('The fetch is done.')")
    page.wait_for_selector("#rows td:text-is('98,026')")  # 100 x 125.674 x 7.8
    page.get_by_label("Book's name").fill("<i>ours")
    page.get_by_role("button", name="Save as a book").click()
    page.get_by_label("Replace the file of the book <i>ours").check()
    page.get_by_role("button", name="Save as a book").click()
    page.wait_for_url("**/book?name=*")
    book = load_settings(cli.home).books["<i>ours"]
    assert book.currency == "HKD"
    assert "US0378331005" in book.file.read_text()
