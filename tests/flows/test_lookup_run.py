import json

import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

CONFIG = """
risk = { window = 200, models = ["ewma"], horizons = [1], tail_probabilities = [0.01] }
portfolio = { strategies = [] }
"""
DEGIRO = """Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,100.00,100.00
APPLE INC,US0378331005,10,200.00,USD,2000.00,1800.00
SHELL PLC,GB00BP6MXD84,100,30.00,EUR,3000.00,3000.00
ACME HOLDING,NL0000000008,10,50.00,EUR,500.00,500.00
"""
LAST = {
    "^GSPC": 5000,
    "AAPL": 200,
    "SHELL.AS": 30,
    "ACME.DE": 7,
    "ACME.AS": 50,
}
LAST |= {"HAL": 25, "HAL.NS": 4500, "ITC.NS": 400, "INR=X": 90, "EURUSD=X": 1 / 0.9}


@pytest.mark.slow
@pytest.mark.usefixtures("prefect_server")
def test_a_run_finds_listings_once(cli, tmp_path, random_prices, monkeypatch):
    closes = random_prices(330, list(LAST))
    closes = (closes / closes.iloc[-1]) ** 0.2 * pd.Series(LAST)
    yahoo = FakeYahoo(closes.reset_index().melt("date", None, "symbol", "close"))
    yahoo.install(monkeypatch)
    yahoo.listing("AAPL", "Apple Inc.", "US0378331005")
    yahoo.listing("SHEL.L", "SHELL PLC", "GB00BP6MXD84")
    yahoo.listing("SHELL.AS", "SHELL PLC", "GB00BP6MXD84")
    yahoo.listing("ACME.DE", "Acme Werke")
    yahoo.listing("ACME.AS", "Acme Holding")
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    (degiro := tmp_path / "degiro.csv").write_text(DEGIRO)
    (indian := tmp_path / "indian.csv").write_text("symbol,qty,price\nHAL,2,4500\nITC,5,400\n")
    flags = ["--symbols", "^GSPC", "--end", closes.index[-1].date()]
    flags += ["--book", degiro, "--book", indian]
    cli("run", *flags)

    held = cli.frame("FROM latest_book_positions").set_index("symbol")["market_value"]
    values = {"EUR": 100, "AAPL": 1800, "SHELL.AS": 3000, "ACME.AS": 500}
    assert held.to_dict() == pytest.approx(values | {"HAL.NS": 9000, "ITC.NS": 2000})
    assert cli.value("SELECT DISTINCT status FROM latest_books") == "checked"
    assert not any("AAPL." in url or "SHELL.PA" in url for url in yahoo.urls)

    yahoo.urls.clear()
    rows = json.loads(cli("book", degiro, "--show=holdings", "--format=json").out)
    assert {row["symbol"]: row["market_value"] for row in rows} == pytest.approx(values)
    cli("run", "--replay", cli.value("SELECT run_id FROM runs"))
    assert yahoo.urls == []
    cli("run", *flags)
    assert not any("search" in url or "HAL.TO" in url for url in yahoo.urls)
