import datetime as dt

import pandas as pd
import pytest
import requests
from fake_yahoo import FakeYahoo, error_reply

from regimerisk.config.errors import RegimeriskError
from regimerisk.data.frames import price_frame
from regimerisk.data.symbols import DEFAULT_SYMBOLS
from regimerisk.data.yahoo import fetch_yahoo

DAYS = pd.bdate_range("2024-01-02", periods=40)
DOWN = (500, error_reply("Internal Server Error", "Something broke"))


def series(symbol, scale=1.0):
    closes = pd.Series(range(100, 140), dtype=float)
    rows = {"symbol": symbol, "date": DAYS, "close": closes, "adj_close": scale * closes}
    return price_frame(pd.DataFrame(rows))


@pytest.fixture
def yahoo(monkeypatch):
    return FakeYahoo(pd.concat([series("AAPL"), series("^HSI")])).install(monkeypatch)


@pytest.fixture
def fetch(yahoo, tmp_path):
    def fetch_symbols(*symbols, start=None, end=None, stored=None):
        return fetch_yahoo(symbols, start=start, end=end, cache_folder=tmp_path, stored=stored)

    return fetch_symbols


def test_recorded_replies(yahoo, fetch, market_data):
    for symbol, name, status in [
        ("AAPL", "AAPL_split_and_dividend", 200),
        ("NVDA", "NVDA_split", 200),
        ("WSU.DE", "WSU.DE_null_bar", 200),
        ("CAPIO.ST", "no_bars_CAPIO.ST", 200),
        ("GONE", "error_404_delisted", 404),
    ]:
        yahoo.replay(symbol, market_data / "yahoo" / f"{name}.json", status)
    too_early = (market_data / "yahoo" / "error_400_no_data_in_range.json").read_text()
    yahoo.mishaps["^HSI"] = [(400, too_early)] * 2
    load = fetch("GONE", "CAPIO.ST", "^HSI", "AAPL", "NVDA", "WSU.DE")
    assert load.prices.groupby("symbol").size().to_dict() == {"AAPL": 49, "NVDA": 252, "WSU.DE": 2}
    first = load.prices.iloc[0]
    assert first["date"] == pd.Timestamp("2020-08-31")
    assert first["adj_close"] < first["close"] == pytest.approx(129.04)
    assert "does not know" in load.failures["GONE"]
    assert "no prices" in load.failures["CAPIO.ST"]
    assert "no prices" in load.failures["^HSI"]


def test_both_bounds_are_inclusive_local_dates(fetch, tmp_path):
    load = fetch("^HSI", start=DAYS[3].date(), end=DAYS[9].date())
    assert load.prices["date"].tolist() == DAYS[3:10].tolist()
    assert load.prices.dtypes.equals(price_frame().dtypes)
    assert (tmp_path / "tkr-tz.db").exists()
    assert len(fetch("^HSI", end=DAYS[29].date()).prices) == 30


def test_an_unfinished_bar_is_left_out(yahoo, fetch):
    yahoo.trading.add("AAPL")
    last = fetch("AAPL", "^HSI").prices.groupby("symbol")["date"].max()
    assert last.to_dict() == {"AAPL": DAYS[-2], "^HSI": DAYS[-1]}


@pytest.mark.parametrize(
    "mishaps",
    [[DOWN] * 4, [(429, "Too Many Requests")] * 2, [(200, "<html>")], [requests.Timeout("slow")]],
)
def test_a_retry_is_really_sent(yahoo, fetch, mishaps):
    yahoo.mishaps["AAPL"] = list(mishaps)
    assert len(fetch("AAPL", start=DAYS[0].date(), end=DAYS[-1].date()).prices) == 40
    assert len(yahoo.history_requests) == len(mishaps) + 1


def test_an_outage_is_not_an_unknown_symbol(yahoo, fetch):
    yahoo.broken["MSFT"] = DOWN
    load = fetch("MSFT", "NOPE", "AAPL")
    assert set(load.prices["symbol"]) == {"AAPL"}
    assert "HTTP 500" in load.failures["MSFT"]
    assert "does not know" in load.failures["NOPE"]


def test_a_general_outage_stops_early(yahoo, fetch):
    yahoo.broken = dict.fromkeys("BCD", (429, "Too Many Requests"))
    load = fetch("^HSI", "B", "C", "D", "AAPL")
    assert set(load.prices["symbol"]) == {"^HSI"}
    assert "limiting the rate" in load.failures["AAPL"]


def test_no_network_gives_up_after_three_short_requests(yahoo, fetch):
    yahoo.offline = True
    with pytest.raises(RegimeriskError, match=r"Could not resolve host.*regimerisk run --demo"):
        fetch(*DEFAULT_SYMBOLS)
    assert len(yahoo.timeouts) == 3
    assert sum(yahoo.timeouts) <= 15


@pytest.mark.parametrize("start", [None, dt.date(1999, 1, 1), DAYS[10].date()])
def test_stored_prices_are_only_extended(yahoo, fetch, start):
    load = fetch("AAPL", start=start, stored=series("AAPL")[:30])
    assert yahoo.history_requests == [("AAPL", DAYS[25].date())]
    assert load.prices["date"].tolist() == DAYS[25:].tolist()


@pytest.mark.parametrize("start", [None, DAYS[1].date()])
def test_stored_prices_that_start_too_late_are_fetched_whole(fetch, start):
    load = fetch("AAPL", start=start, stored=series("AAPL")[2:30])
    assert load.prices["date"].tolist() == DAYS[1 if start else 0 :].tolist()


def test_a_dividend_refetches_every_stored_day(yahoo, fetch):
    yahoo.serve(series("AAPL", scale=0.9999))
    load = fetch("AAPL", start=DAYS[10].date(), end=DAYS[20].date(), stored=series("AAPL")[:30])
    assert load.prices["adj_close"].tolist() == series("AAPL", 0.9999)["adj_close"][:30].tolist()
    assert "rewritten" in load.notes[0]
