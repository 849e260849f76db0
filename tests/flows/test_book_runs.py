import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.config.errors import InputError
from regimerisk.data.calendars import exchange
from regimerisk.tasks.plan import make_plan

SMALL = """
risk = { window = 200, models = ["ewma"], horizons = [1, 2], tail_probabilities = [0.01] }
portfolio = { window = 200, strategies = ["equal_weight"] }
"""


def configure(cli, text=""):
    cli.home.mkdir(exist_ok=True)
    (cli.home / "regimerisk.toml").write_text(SMALL + text)


def on_sessions(closes, symbol):
    calendar = exchange("XHKG" if symbol in ("0700.HK", "^HSI") else "XNYS", 2010, 2012)
    closes = closes[np.isin(closes.index.to_numpy("datetime64[D]"), calendar.sessions)]
    return pd.DataFrame({"symbol": symbol, "date": closes.index, "close": closes.to_numpy()})


def test_books_come_from_the_config_and_the_flags(cli, tmp_path):
    configure(cli, '[books.a]\nfile = "a.csv"\nvar_limit = 5\nshocks = { "^HSI" = -0.15 }')
    book = make_plan(cli.home).settings.books["a"]
    assert (book.file, book.shocks) == (cli.home / "a.csv", {"^HSI -15%": {"^HSI": -0.15}})
    book = make_plan(cli.home, books=[tmp_path / "a.xlsx"], currency="hkd").settings.books["a"]
    assert (book.file, book.currency, book.var_limit) == (tmp_path / "a.xlsx", "HKD", 5)
    with pytest.raises(InputError, match="would both be the book b"):
        make_plan(cli.home, books=["b.csv", "old/b.csv"])


def test_a_bad_book_is_refused_before_any_work(cli, tmp_path):
    assert "there is no file" in cli("run", "--book", tmp_path / "gone.csv", status=2).err
    (tmp_path / "empty.csv").write_text("")
    assert "empty.csv" in cli("run", "--book", tmp_path / "empty.csv", status=2).err
    assert "three letters" in cli("run", "--currency", "dollars", status=2).err
    assert not (cli.home / "warehouse.duckdb").exists()


@pytest.mark.usefixtures("prefect_server")
def test_yahoo_gives_a_book_what_it_needs(cli, tmp_path, random_prices, monkeypatch):
    wide = random_prices(330, ["^GSPC", "AAPL", "0700.HK", "HKD=X", "^HSI"])
    wide["HKD=X"] = 7.8 * (wide["HKD=X"] / 100) ** 0.01
    rows = pd.concat([on_sessions(wide[symbol], symbol) for symbol in wide], ignore_index=True)
    rows["adj_close"] = rows["close"] * np.where(rows["symbol"] == "0700.HK", 0.9, 1)
    yahoo = FakeYahoo(rows).install(monkeypatch)
    configure(cli)
    (book := tmp_path / "mine.csv").write_text("symbol,quantity\n0700.HK,1000\nAAPL,-50\nGONE,5\n")
    flags = ["--symbols", "^GSPC,AAPL", "--end", wide.index[-1].date()]
    flags += ["--book", book, "--currency", "HKD"]
    cli("run", *flags)

    last = wide.iloc[-1]
    value = 1000 * last["0700.HK"] - 50 * last["AAPL"] * last["HKD=X"]
    assert cli.value("SELECT market_value FROM latest_books") == pytest.approx(value)
    [gone] = cli.rows("FROM latest_book_positions WHERE treatment = 'left_out'")
    assert gone["symbol"] == "GONE"
    assert "Yahoo" in gone["reason"]
    assert "^HSI" in dict(yahoo.history_requests)  # the index that 0700.HK could borrow from
    used = "SELECT symbol FROM var_forecasts UNION SELECT symbol FROM portfolio_weights"
    assert {"^GSPC", "AAPL"} <= set(cli.frame(used)["symbol"]) <= {"^GSPC", "AAPL", "(cash)"}

    # After a split of two for one, the stored prices stand, and the same shares are worth half.
    rows.loc[rows["symbol"] == "0700.HK", ["close", "adj_close"]] /= 2
    yahoo.serve(rows)
    cli("run", *flags)
    price = cli.value("SELECT price FROM latest_book_positions WHERE symbol = '0700.HK'")
    assert price == pytest.approx(last["0700.HK"] / 2)


@pytest.mark.usefixtures("prefect_server")
def test_a_changing_book_keeps_its_past(cli, tmp_path, random_prices):
    wide = random_prices(330, ["A", "B"])
    wide.iloc[-1, 0] = 0.85 * wide.iloc[-2, 0]
    wide.to_csv(tmp_path / "prices.csv")
    configure(cli, '[books.mine]\nfile = "mine.csv"\nvar_limit = 10')
    flags = ["--prices", tmp_path / "prices.csv", "--strategies", "none", "--models", "none"]
    book, eve = cli.home / "mine.csv", wide.index[-2].date()

    for shares in (100, 200, 100):  # the third run takes the first one's results
        book.write_text(f"symbol,quantity\nA,{shares}\n")
        cli("run", *flags, "--end", eve)
    risks = cli.frame("FROM book_risk JOIN runs USING (run_id) WHERE horizon_days = 1")
    risks = risks.sort_values("started_at")
    var = risks["var_amount"].iloc[0]
    assert list(risks["var_amount"]) == pytest.approx([var, 2 * var, var])

    book.write_text("symbol,quantity\nB,100\n")
    cli("run", *flags)
    book.unlink()
    assert "matches" in cli("run", "--replay", risks["run_id"].iloc[1]).out
    replayed = "FROM book_positions JOIN runs USING (run_id) WHERE kind = 'replay'"
    assert cli.value(f"SELECT quantity {replayed}") == 200

    cli("prune", "--keep", 1)
    assert cli.value("SELECT count(*) FROM runs WHERE kind = 'pipeline'") == 1
    record = cli.rows("FROM latest_book_record WHERE horizon_days = 1 ORDER BY origin_date")
    assert [row["violation"] for row in record] == [True, None]
    assert record[0]["var_amount"] == pytest.approx(var)
    assert record[0]["realized_profit"] == pytest.approx(-15 * wide.iloc[-2, 0])
    kinds = cli.frame("FROM alerts WHERE symbol = 'mine'")["kind"]
    assert sorted(kinds) == ["book_limit", "book_limit", "book_violation"]
