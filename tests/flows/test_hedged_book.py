import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.data.calendars import exchange

CONFIG = """
risk = { window = 200, models = ["ewma"], horizons = [1, 2], tail_probabilities = [0.01] }
portfolio = { strategies = [] }
"""
PUT, NOTE = "AAPL250919P00200000", "US TREASURY NOTE 4% 11/15/2030"
BOOK = f"symbol,quantity\nAAPL,1000\n{PUT},10\nES=F,-1\n{NOTE},100000\n"


def market():
    """Yields stand still over the last days. Yahoo lacks the 30-year yield."""
    sessions = exchange("XNYS", 2023, 2025).sessions
    days = pd.DatetimeIndex(sessions[sessions <= np.datetime64("2025-05-08")][-400:], name="date")
    walks = np.random.default_rng(0).normal(0, 0.01, (3, len(days))).cumsum(axis=1)
    index, own, rates = walks - walks[:, -1:]
    rates[-5:] = 0
    closes = {"^GSPC": 5000 * np.exp(index), "ES=F": 5020 * np.exp(index)}
    closes |= {"AAPL": 200 * np.exp(index + own), "^VIX": 20 * np.exp(-3 * index)}
    return pd.DataFrame(closes | dict.fromkeys(("^IRX", "^FVX", "^TNX"), 4 + 5 * rates), days)


@pytest.mark.slow
@pytest.mark.usefixtures("prefect_server")
def test_a_hedged_book_over_three_nights(cli, tmp_path, monkeypatch):
    closes, yahoo = market(), FakeYahoo().install(monkeypatch)
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    (book := tmp_path / "hedged.csv").write_text(BOOK)
    nights = closes.index[-3:]
    for night, middle in zip(nights, (11.0, 12.5, None), strict=True):
        yahoo.serve(closes[:night].reset_index().melt("date", None, "symbol", "close"))
        if middle:
            yahoo.option(PUT, night, middle - 0.1, middle + 0.1)
        else:
            yahoo.chain_reply = (500, "Internal Server Error")
        cli("run", "--symbols", "^GSPC", "--book", book)
        held = cli.frame("FROM latest_book_positions ORDER BY position").set_index(
            "symbol_as_written"
        )
        assert held["instrument"].tolist() == ["share", "option", "future", "bond"]
        if middle:
            assert held.loc[PUT, "market_value"] == pytest.approx(1000 * middle)
    assert set(yahoo.chain_requests) == {("AAPL", dt.date(2025, 9, 19))}
    assert cli.frame("SELECT DISTINCT symbol FROM var_forecasts")["symbol"].tolist() == ["^GSPC"]
    assert cli.value("SELECT count(*) FROM latest_book_grid") > 0

    record = cli.frame(
        "FROM latest_book_record WHERE realized_profit NOTNULL ORDER BY horizon_days, origin_date"
    )
    first, second, both = record["realized_profit"]
    moves = closes.loc[nights[1]] - closes.loc[nights[0]]
    interest = 100_000 * 0.04 / 365
    by_hand = 1000 * moves["AAPL"] + 1000 * 1.5 - 50 * moves["ES=F"] + interest
    assert first == pytest.approx(by_hand, abs=1)
    assert both == pytest.approx(first + second, abs=2000)  # revalued, so without the quote's leap

    yahoo.urls.clear()
    rows = json.loads(cli("book", book, "--show=holdings", "--format=json").out)
    assert [row["market_value"] for row in rows] == pytest.approx(held["market_value"].tolist())
    screen = cli("book", book).out
    assert "DV01" in screen and "implied volatility" in screen
    cli("run", "--replay", cli.value("SELECT arg_max(run_id, started_at) FROM runs"))
    assert yahoo.urls == []
