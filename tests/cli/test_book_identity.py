import json

import pandas as pd
import pytest

from regimerisk.data.frames import price_frame
from regimerisk.data.holdings import read_book
from regimerisk.data.remembered import recall
from regimerisk.sql import prices as price_store
from regimerisk.sql.books import _BOOK, book_json
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.inputs.book_inputs import read_books
from regimerisk.tasks.plan import make_plan

CONFIG = '[risk]\nmodels = ["ewma"]\nwindow = 250\nhorizons = [1]\n'
CLOSES = {"HAL": 25, "HAL.NS": 4500, "ITC.NS": 400, "SPY": 600, "ROG": 80, "ROG.SW": 270}
CLOSES |= {"SAN.MC": 9, "SAN.PA": 85, "BTC": 50, "BTC-USD": 100_000, "ES=F": 6000}
RATES = {"INR=X": 90, "CHF=X": 0.8, "EUR=X": 0.9}


@pytest.fixture
def book(cli, tmp_path):
    def run(text, *flags, status=0):
        (tmp_path / "mine.csv").write_text(text)
        return cli("book", tmp_path / "mine.csv", "--format", "json", *flags, status=status)

    return run


@pytest.fixture
def measured(cli, book, random_prices):
    last = CLOSES | RATES
    closes = random_prices(300, list(last))
    closes = (closes / closes.iloc[-1]) ** 0.2 * pd.Series(last)
    rows = closes.reset_index().melt("date", None, "symbol", "close")
    with open_for_writing(cli.home) as warehouse:
        price_store.store_prices(warehouse, price_frame(rows), "file", "a test")
        warehouse.publish()
    (cli.home / "regimerisk.toml").write_text(CONFIG)

    def run(text, *flags):
        held = json.loads(book(text, "--show", "holdings", "--backtest", "none", *flags).out)
        risk = json.loads(book(text, "--backtest", "none", *flags).out)[0]
        return {row["symbol"]: round(row["market_value"]) for row in held}, risk

    return run


def test_the_files_prices_choose_the_market_and_so_the_currency(measured):
    held, risk = measured("symbol,quantity,price,value\nHAL,2,4500,9000\nITC,5,400,2000\ncash,,,70")
    assert held == {"HAL.NS": 9000, "ITC.NS": 2000, "INR": 70}
    assert (risk["currency"], risk["status"]) == ("INR", "checked")
    assert measured("symbol,quantity,price\nHAL,2,4500\n")[0] == {"HAL.NS": 9000}
    assert measured("symbol,quantity,price\nHAL,2,25\n")[0] == {"HAL": 50}
    assert measured("symbol,quantity,price,currency\nSAN,2,85,EUR\n")[0] == {"SAN.PA": 170}
    assert measured("symbol,quantity,price\nBTC,2,100000\n")[0] == {"BTC-USD": 200_000}


@pytest.mark.parametrize(
    "text",
    [
        "symbol,isin,quantity\nROG,CH0012032048,10\nSPY,US78462F1030,1\n",
        "symbol,quantity\nBTC,10\n",
        "symbol,quantity,price\nHAL,2,1234\n",
        "symbol,quantity,price\nHAL,2,4500\nSPY,1,600\n",
    ],
)
def test_what_no_price_settles_is_doubtful(measured, text):
    assert measured(text)[1]["status"] == "doubtful"


def test_what_is_left_out_counts_by_exposure_and_a_future_has_no_value(measured, tmp_path):
    text = "symbol,quantity,price\nSPY,1000,600\nESH26,-1,\nSPY260320P00500000,2,3\n"
    held, risk = measured(text + "US TREASURY NOTE 2.25% 11/15/2027,10000,97\n")
    assert list(held.values()) == [600_000, 0, 600, 9700]
    # No yields are stored, so the note is left out. The put's exposure is under its strike's.
    shares = 600_000 + 50 * 6000 + 9700
    assert 9700 / (shares + 2 * 100 * 500) < risk["left_out_share"] < 9700 / shares
    read = read_book(tmp_path / "mine.csv", "mine")
    assert _BOOK.validate_json(book_json(read)) == read


def positions(answer):
    return {row["symbol"]: row["quantity"] for row in json.loads(answer.out)}


def test_what_is_settled_once_is_used_tomorrow(cli, book, tmp_path):
    text = "symbol,quantity,mine\nGOLD,1,7\n"
    book(text, "--positions", "--column", "quantity=mine", "--map", "gold=GC=F")
    answer = book(text, "--positions")
    assert positions(answer) == {"GC=F": 7}
    assert "Read as remembered for mine: --column quantity=mine --map GOLD=GC=F" in answer.err
    settings = make_plan(cli.home, books=[tmp_path / "mine.csv"]).settings
    assert read_books(cli.home, settings)["mine"].holdings[0].quantity == 7

    answer = book("symbol,quantity\nGOLD,2\n", "--positions")
    assert positions(answer) == {"GC=F": 2}
    assert "not in this file: --column quantity=mine" in answer.err
    assert positions(book(text, "--positions", "--map=GOLD=GLD", "--no-remember")) == {"GLD": 7}
    config = cli.home / "regimerisk.toml"
    config.write_text('[books.mine]\nfile = "x.csv"\ncolumns = { quantity = "quantity" }\n')
    assert positions(book(text, "--positions")) == {"GC=F": 1}
    config.unlink()
    assert positions(book(text, "--positions", "--forget")) == {"GOLD": 1}
    assert recall(cli.home, "mine") == {}


def test_a_failed_read_and_a_mere_view_settle_nothing(cli, book):
    book("symbol,quantity\nSPY,1\n", "--positions", "--column", "quantity=gone", status=2)
    book("symbol,quantity\nSPY,1\n", "--positions", "--currency", "HKD")
    assert recall(cli.home, "mine") == {}
    values = "symbol,value\nSPY,100\n0700.HK,200\n"
    book(values, "--positions", "--currency", "HKD")
    assert {row["value_currency"] for row in json.loads(book(values, "--positions").out)} == {"HKD"}
    (cli.home / "remembered" / "mine.json").write_text("{")
    assert "--forget" in book(values, "--positions", status=2).err
    book(values, "--positions", "--forget")


@pytest.mark.slow
def test_the_shared_cases_give_their_answers(cli, market_data):
    folder = market_data / "cases" / "books"
    answers = json.loads((folder / "answers.json").read_text())
    cli("ingest", folder / "prices")
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    priced = "coin foreign_in_pence bond_under_ticker future_and_cfd futures_hedge written_puts"
    unpriced = ["indian_codes", "isin_domicile", "several_quantities"]
    for name in [*priced.split(), "london_dollars", "london_pounds", *unpriced]:
        flags = ["--positions"] if name in unpriced else ["--show=holdings", "--backtest=none"]
        rows = json.loads(cli("book", folder / f"{name}.csv", "--format=json", *flags).out)
        answer = answers[f"{name}.csv"]
        held = {r["symbol"]: r["quantity"] for r in rows if r.get("treatment") != "left_out"}
        assert answer.get("holds", {}).items() <= held.items(), name
        assert held.keys().isdisjoint(answer.get("not_held", [])), name
        if "value" in answer:
            assert sum(row["market_value"] for row in rows) == pytest.approx(answer["value"], abs=1)
