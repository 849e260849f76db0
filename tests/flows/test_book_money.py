"""What a book is worth, through `run` on made-up Yahoo replies and through `book`."""

import json

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

pytestmark = pytest.mark.usefixtures("prefect_server")

DAYS = pd.bdate_range("2023-01-02", periods=330)
CONFIG = """
risk = { window = 200, models = [], horizons = [1], tail_probabilities = [0.01] }
portfolio.strategies = []
"""
PER_DOLLAR = {"IDR": 16_000, "THB": 35, "CNY": 7.2, "HKD": 7.8, "PLN": 4, "TRY": 32, "MYR": 4.7}


def ending_at(last, seed, deviation=0.01):
    logs = np.random.default_rng(seed).normal(0, deviation, len(DAYS)).cumsum()
    return pd.Series(last * np.exp(logs - logs[-1]), DAYS)


def serve(monkeypatch, closes):
    rows = pd.DataFrame(closes).rename_axis("date").reset_index()
    return FakeYahoo(rows.melt("date", None, "symbol", "close")).install(monkeypatch)


def configure(cli, **books):
    cli.home.mkdir(exist_ok=True)
    tables = [f'[books.{name}]\nfile = "{name}.csv"\n{keys}\n' for name, keys in books.items()]
    (cli.home / "regimerisk.toml").write_text(CONFIG + "".join(tables))


def now(cli, *arguments):
    flags = ("--format", "json", "--backtest", "none")
    return pd.DataFrame(json.loads(cli("book", *arguments, *flags).out))


def test_each_holding_is_valued_in_the_currency_that_yahoo_states(cli, monkeypatch):
    dollars = {  # a quantity, its price, and what the holding is worth
        "CSPX.L": (100, 600, 60_000),
        "VUSA.L": (1000, 94, 117_500),
        "VOD.L": (10_000, 86, 10_750),
        "BBCA.JK": (16_000, 9501, 9501),
        "PTT.BK": (7000, 33, 6600),
        "PKO.WA": (400, 60, 6000),
        "THYAO.IS": (320, 300, 3000),
        "1155.KL": (4700, 10, 10_000),
        "80700.HK": (720, 400, 40_000),
        "ODD.ZZ": (3200, 10, 1000),
    }
    closes = {name: ending_at(row[1], seed) for seed, (name, row) in enumerate(dollars.items())}
    closes |= {f"{code}=X": ending_at(rate, 20, 0.002) for code, rate in PER_DOLLAR.items()}
    closes |= {"GBPUSD=X": ending_at(1.25, 21, 0.004), "^GSPC": ending_at(5000, 22)}
    serve(monkeypatch, closes).facts["ODD.ZZ"] = {"currency": "TRY", "exchangeName": "ZZZ"}
    configure(cli, world='currency = "USD"')
    lines = [f"{symbol},{quantity}" for symbol, (quantity, _, _) in dollars.items()]
    (cli.home / "world.csv").write_text("\n".join(["symbol,quantity", *lines, "CNH,500"]))
    cli("run", "--end", DAYS[-1].date())

    right = {symbol: row[2] for symbol, row in dollars.items()} | {"CNH": 500 / 7.2}
    stored = cli.frame("FROM latest_book_positions")
    for positions in (stored, now(cli, "world", "--show", "holdings")):
        assert positions.set_index("symbol")["market_value"].to_dict() == pytest.approx(right)
    assert cli.value("SELECT status FROM latest_book_risk") == "unchecked"
    assert "at that of CNY" in " ".join(cli.frame("FROM latest_book_notes")["note"])


@pytest.mark.slow
def test_a_split_changes_no_money(cli, monkeypatch):
    traded = ending_at(751.19, 1, 0.02)
    eve, split_day = DAYS[-4], DAYS[-3]
    worth = 100 * traded
    traded[split_day:] /= 10
    yahoo = serve(monkeypatch, {"NVDA": traded[:eve], "^GSPC": ending_at(5000, 2)[:eve]})
    configure(cli, bare="var_limit = 1000", roomy="var_limit = 1e9", dated="", priced="")
    files = {
        "bare": "symbol,quantity\nNVDA,100\n",
        "roomy": "symbol,quantity\nNVDA,100\n",
        "dated": f"Positions as of {eve:%F}\nsymbol,quantity\nNVDA,100\n",
        "priced": f"symbol,quantity,price\nNVDA,100,{traded[eve]:.2f}\n",
    }
    for name, text in files.items():
        (cli.home / f"{name}.csv").write_text(text)

    def night(day):
        out = cli("run", "--end", day.date()).out
        books = cli.frame("FROM latest_books").set_index("book")
        assert list(books["market_value"]) == pytest.approx([worth[day]] * len(files))
        return books["status"].to_dict(), " ".join(out.split())

    usual = {"bare": "unchecked", "roomy": "unchecked", "dated": "unchecked", "priced": "checked"}
    assert night(eve)[0] == usual

    yahoo = serve(monkeypatch, {"NVDA": traded, "^GSPC": ending_at(5000, 2)})
    yahoo.split("NVDA", split_day, 10)
    for day in (split_day, DAYS[-2]):  # the doubt lasts for as long as the file is unchanged
        statuses, out = night(day)
        assert statuses == usual | {"bare": "doubtful", "roomy": "doubtful"}
        assert "Book bare is doubtful. NVDA: it has" in out.partition("What needs action")[2][:50]
        assert "Book bare: VaR is over its limit" in out
        assert "within" not in out
    alerts = cli.frame("FROM alerts WHERE kind = 'book_doubtful'")
    assert sorted(alerts["symbol"]) == ["bare", "bare", "roomy", "roomy"]
    assert "Write today's quantity" in alerts["message"][0]
    assert (
        "matches" in cli("run", "--replay", cli.value("SELECT max(run_id) FROM latest_books")).out
    )

    for name, status in statuses.items():
        [risk] = now(cli, name).itertuples()
        assert (risk.market_value, risk.status) == (pytest.approx(worth.iloc[-2]), status)
    # Before the split, a file with no date holds that day's shares at that day's price.
    assert now(cli, "bare", "--end", DAYS[-9].date())["market_value"][0] == pytest.approx(
        worth.iloc[-9]
    )

    (cli.home / "bare.csv").write_text("symbol,quantity\nNVDA,1000\n")
    assert night(DAYS[-1])[0] == usual | {"roomy": "doubtful"}


def test_a_first_run_that_ends_before_later_splits_has_that_days_price(cli, monkeypatch):
    traded, end = ending_at(1, 1), DAYS[-60]
    traded *= 751.19 / traded[end]
    yahoo = serve(monkeypatch, {"^GSPC": ending_at(5000, 2)})
    for day, ratio in ((DAYS[-40], 4), (DAYS[-10], 10)):
        traded[day:] /= ratio
        yahoo.split("NVDA", day, ratio)
    yahoo.serve(pd.DataFrame({"symbol": "NVDA", "date": DAYS, "close": traded.to_numpy()}))
    configure(cli, mine="")
    (cli.home / "mine.csv").write_text("symbol,quantity\nNVDA,100\n")
    cli("run", "--end", end.date())
    assert cli.value("SELECT market_value FROM latest_books") == pytest.approx(75_119)
    assert now(cli, "mine")["market_value"][0] == pytest.approx(75_119)
