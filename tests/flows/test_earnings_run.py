import json

import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

CONFIG = """
risk = { window = 300, models = ["ensemble"], horizons = [1, 10], tail_probabilities = [0.01] }
portfolio = { strategies = [] }
"""


@pytest.mark.slow
@pytest.mark.usefixtures("prefect_server")
def test_a_run_keeps_its_dates_and_tells_who_reports(cli, tmp_path, random_prices, monkeypatch):
    closes = random_prices(400, ["AAPL", "MSFT", "NVDA", "SPY", "^GSPC"])
    closes.index = pd.bdate_range(end="2024-04-17", periods=400, name="date")
    yahoo = FakeYahoo(closes.reset_index().melt("date", None, "symbol", "close"))
    yahoo.install(monkeypatch)
    yahoo.reports("MSFT", "2024-01-30 16:00", "2024-04-25 16:00")
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    (earnings := tmp_path / "earnings.csv").write_text("symbol,date,time\nAAPL,2024-04-17,amc\n")
    (book := tmp_path / "book.csv").write_text("symbol,quantity\nAAPL,10\nMSFT,1\n")
    flags = ["--symbols", "AAPL,MSFT,NVDA,SPY", "--earnings", earnings, "--book", book]

    note = " ".join(cli("run", *flags).out.split())
    print(note)
    assert "Before the next close: AAPL (2024-04-17, after the close)" in note
    assert "Within 10 trading days: MSFT (2024-04-25, after the close)" in note
    assert "No earnings date is known for NVDA," in note
    assert {symbol for symbol, _ in yahoo.calendar_requests} == {"AAPL", "MSFT", "NVDA"}
    assert cli.value("SELECT count(*) FROM run_prices WHERE symbol = '^GSPC'") == 400
    effects = cli.frame(
        """SELECT effect.*, printed.var AS printed FROM earnings_forecasts AS effect
        JOIN var_forecasts AS printed USING (symbol, origin_date, horizon_days)"""
    )
    assert effects["var"].tolist() == pytest.approx(effects["printed"].tolist())
    rises = effects["var"] > effects["var_without_reports"]
    assert rises.tolist() == (effects["reports"] > 0).tolist()
    now = json.loads(cli("book", book, "--format=json").out)
    stored = cli.frame("FROM latest_book_risk ORDER BY horizon_days")
    assert [row["var_amount"] for row in now] == pytest.approx(stored["var_amount"].tolist())

    first = cli.value("SELECT run_id FROM runs")
    earnings.write_text("symbol,date,time\nAAPL,2024-07-17,\n")
    yahoo.calendar_requests.clear()
    assert "Before the next close: AAPL" not in cli("run", *flags).out
    assert yahoo.calendar_requests == []
    cli("run", "--replay", first)
