"""Yahoo's late closes, false prints and double counts, through `run` and `book`."""

import json

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo
from made_up_rates import made_late, misprinted, stock_and_rate

from regimerisk.data.calendars import sessions_between
from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_reading

DAYS = pd.bdate_range(end="2024-10-17", periods=330)
SESSIONS = sessions_between("XNYS", DAYS[0], DAYS[-1]).days
CONFIG = """
risk = { window = 200, models = ["ewma"], horizons = [1], tail_probabilities = [0.01] }
portfolio.strategies = []
data.symbols = ["SPY", "FUNDX", "JPY=X", "EURUSD=X"]
books.yen = { file = "yen.csv", currency = "JPY" }
books.euros = { file = "euros.csv", currency = "USD" }
books.fund = { file = "fund.csv", currency = "USD" }
"""
HOLDINGS = {"yen": "SPY,100", "euros": "EUR,1000000", "fund": "FUNDX,1000"}
FORECASTS = "SELECT symbol, origin_date, var FROM latest_var_forecasts ORDER BY ALL"


@pytest.mark.usefixtures("prefect_server")
@pytest.mark.slow
def test_books_and_forecasts_rest_on_the_true_prices(cli, monkeypatch):
    stock, yen = stock_and_rate(DAYS)
    fund, euro = stock_and_rate(DAYS, seed=1, level=1.1)
    stock, fund = (each[each["date"].isin(SESSIONS)] for each in (stock, fund))
    fund_returns = fund["close"].pct_change()
    payout = 0.2 * fund["close"].iloc[-3]
    fund = fund.assign(close=fund["close"] * np.where(fund["date"] >= DAYS[-2], 0.8, 1))
    frames = {
        "SPY": stock,
        "^GSPC": stock,
        "FUNDX": fund,
        "JPY=X": made_late(yen),
        "EURUSD=X": misprinted(euro, len(DAYS) - 3, 1.17),
    }
    served = pd.concat([rows.assign(symbol=symbol) for symbol, rows in frames.items()])
    yahoo = FakeYahoo(served[served["date"] <= DAYS[-3]]).install(monkeypatch)
    yahoo.facts["FUNDX"] = {"instrumentType": "MUTUALFUND", "exchangeName": "NAS"}
    yahoo.trading.add("JPY=X")
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    for name, row in HOLDINGS.items():
        (cli.home / f"{name}.csv").write_text(f"symbol,quantity\n{row}\n")

    def book(name, table, *flags):
        answer = cli("book", name, "--show", table, "--format", "json", *flags)
        return pd.DataFrame(json.loads(answer.out))

    cli("run")  # the euro's newest close is false, which nobody can know yet
    first_night = cli.frame(FORECASTS)
    yen_at_night = cli.value("SELECT var_amount FROM latest_book_risk WHERE book = 'yen'")
    yahoo.serve(served)
    yahoo.capital_gain("FUNDX", DAYS[-2], payout, counted_twice=True)
    assert "counted twice" in cli("run").err

    found = cli.rows(
        """SELECT symbol, rule FROM latest_quality_findings
        WHERE symbol LIKE '%=X' AND rule <> 'adjusted_close' ORDER BY ALL"""
    )
    assert [tuple(row.values()) for row in found] == [
        ("EURUSD=X", "false_print"),
        ("JPY=X", "late_close"),
    ]
    both = first_night.merge(cli.frame(FORECASTS), "left", ["symbol", "origin_date"])
    changed = both[both["var_x"] != both["var_y"]]
    assert changed[["symbol", "origin_date"]].to_numpy().tolist() == [["EURUSD=X", "2024-10-15"]]
    assert changed["var_y"].isna().all()

    values = cli.frame("FROM latest_books").set_index("book")["market_value"]
    assert values["yen"] == pytest.approx(100 * stock["close"].iloc[-1] * yen["close"].iloc[-2])
    in_yen = (stock["close"] * yen["close"])[stock.index].pct_change()
    true_returns = {"yen": in_yen[20:-1], "euros": euro["close"].pct_change(), "fund": fund_returns}
    stored = cli.frame("FROM latest_book_stress WHERE scenario = 'Worst day'").set_index("book")
    for name, returns in true_returns.items():
        shown = book(name, "stress").set_index("scenario")["profit"]["Worst day"]
        expected = pytest.approx(values[name] * returns.min(), rel=1e-3)
        assert (stored["profit"][name], shown) == (expected, expected)
    payday = cli.value(
        """SELECT realized_return FROM latest_var_forecasts
        WHERE symbol = 'FUNDX' AND target_date = '2024-10-16'"""
    )
    assert payday == pytest.approx(fund_returns.iloc[-2])
    as_that_night = book("yen", "risk", "--end", DAYS[-3].date())
    assert as_that_night["var_amount"].item() == pytest.approx(yen_at_night)

    cli("run", "--full")
    runs = [row["run_id"] for row in cli.rows("SELECT run_id FROM runs ORDER BY started_at")]
    with open_for_reading(cli.home) as database:
        assert differences(database, *runs[-2:]) == []
