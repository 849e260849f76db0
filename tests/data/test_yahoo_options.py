import datetime as dt

import pytest
from fake_yahoo import FakeYahoo

from regimerisk.data.yahoo_options import ChainError, fetch_chains
from regimerisk.models.instruments.options import parse_option

PUT = "SPXW260320P06000000"


@pytest.fixture
def yahoo(monkeypatch):
    return FakeYahoo().install(monkeypatch)


def chains(folder, *symbols):
    return list(fetch_chains(map(parse_option, symbols), folder))


def test_a_recorded_chain_gives_the_middle_on_its_own_day(yahoo, market_data, tmp_path):
    recorded = market_data / "yahoo" / "options_v7_AAPL_1758240000.json"
    yahoo.chain_reply = (200, recorded.read_text())
    [(day, prices)] = chains(tmp_path, "AAPL250919C00202500", "AAPL250919C00202510")
    assert (day, prices) == (dt.date(2025, 9, 17), {"AAPL250919C00202500": 36.5})
    assert yahoo.chain_requests == [("AAPL", dt.date(2025, 9, 19))]


@pytest.mark.parametrize(("bid", "ask"), [(0, 0), (0, 1), (5, 4), (1, 9), (None, 2)])
def test_an_unsound_quote_is_not_taken(yahoo, tmp_path, bid, ask):
    yahoo.option(PUT, "2026-01-05", bid, ask)
    assert chains(tmp_path, PUT) == [(dt.date(2026, 1, 5), {})]


def test_an_open_market_gives_no_quote(yahoo, tmp_path):
    yahoo.option(PUT, "2026-01-05", 9, 10)
    assert chains(tmp_path, PUT)[0].prices == {PUT: 9.5}
    yahoo.trading.add("^SPX")
    assert chains(tmp_path, PUT) == []


def test_an_outage_ends_the_fetch(yahoo, tmp_path):
    yahoo.chain_reply = (200, "not JSON")
    with pytest.raises(ChainError):
        chains(tmp_path, *(f"SPY2603{day}P00600000" for day in range(10, 20)))
    assert len(yahoo.chain_requests) == 3
