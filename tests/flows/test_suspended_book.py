"""One book through the nights of a late price, a long suspension and its reopening."""

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.data.calendars import exchange

CONFIG = """
risk = { window = 200, models = ["ewma"], horizons = [1, 10], tail_probabilities = [0.01] }
[books.mine]
file = "mine.csv"
var_limit = 1000
"""
SHARES = pd.Series({"LIVE": 100, "HALT": 300})
LATE, LAST_CLOSE, REOPENS = 300, 301, 314


@pytest.mark.slow
@pytest.mark.usefixtures("prefect_server")
def test_a_suspended_holding_stays_in_the_risk_and_its_fall_counts_once(cli, monkeypatch):
    dates = pd.DatetimeIndex(exchange("XNYS", 2010, 2012).sessions)
    dates = dates[dates.year >= 2010][: REOPENS + 2]
    signs = np.random.default_rng(0).choice([-1, 1], (len(dates), 3))
    signs[LATE - 1 :, 0] = np.resize([1, -1], len(dates) - LATE + 1)
    moves = 0.005 * signs[:, :1] + signs * [0, 0.005, 0.02]
    closes = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, ["^GSPC", "LIVE", "HALT"])
    closes.iloc[REOPENS:, 2] *= 0.4 * closes.iloc[LAST_CLOSE, 2] / closes.iloc[REOPENS, 2]
    closes.iloc[LAST_CLOSE + 1 : REOPENS, 2] = np.nan
    yahoo = FakeYahoo().install(monkeypatch)
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    SHARES.rename_axis("symbol").rename("quantity").to_csv(cli.home / "mine.csv")

    def night(row):
        known = closes.iloc[: row + 1].copy()
        if row == LATE:
            known.iloc[-1, 2] = np.nan
        rows = known.rename_axis("date").reset_index().melt("date", None, "symbol", "close")
        yahoo.serve(rows.dropna())
        cli("run", "--symbols", "^GSPC", "--strategies", "none", "--end", dates[row].date())
        assert cli.value("SELECT as_of FROM latest_books").startswith(str(dates[row].date()))
        return cli.value("SELECT var_amount FROM latest_book_risk WHERE horizon_days = 1")

    nights = [LATE - 1, LATE, LAST_CLOSE, REOPENS - 1]
    var = {row: night(row) for row in nights}
    assert var[LAST_CLOSE] > 1000
    assert var[REOPENS - 1] / var[LAST_CLOSE] == pytest.approx(np.sqrt(13), rel=0.15)
    assert cli.value("SELECT left_out_share FROM latest_books") == 0
    reason = cli.value("SELECT reason FROM latest_book_positions WHERE symbol = 'HALT'")
    assert f"suspended, with no new close since {dates[LAST_CLOSE].date()}" in reason
    known = "SELECT count(realized_profit) FROM latest_book_record WHERE horizon_days = "
    assert (cli.value(f"{known} 1"), cli.value(f"{known} 10")) == (3, 3)

    alone = cli("book", "mine").out
    assert "Suspended, or without prices" in alone
    assert f"{var[REOPENS - 1]:,.0f}" in alone

    night(REOPENS)
    taken = closes.copy()
    taken.iloc[LATE, 2] = np.nan
    worth = taken.ffill()[SHARES.index] @ SHARES
    record = cli.frame("FROM latest_book_record WHERE realized_profit IS NOT NULL")
    assert len(record) == 7
    for row in record.itertuples():
        origin = dates.get_loc(row.origin_date)
        assert pd.Timestamp(row.target_date) == dates[origin + row.horizon_days]
        expected = worth.iloc[origin + row.horizon_days] - worth.iloc[origin]
        assert row.realized_profit == pytest.approx(expected)
    assert list(pd.to_datetime(record.query("violation")["target_date"])) == [dates[REOPENS]]
    assert cli.value("SELECT count(*) FROM alerts WHERE kind = 'book_violation'") == 1
    worst = cli.value("SELECT profit FROM latest_book_stress WHERE scenario = 'Worst day'")
    fall = closes.ffill().pct_change().iloc[REOPENS] * closes.iloc[REOPENS]
    assert worst == pytest.approx(fall[SHARES.index] @ SHARES, rel=0.02)
