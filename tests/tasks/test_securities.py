import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.loading import load_settings
from regimerisk.config.options import parse_options
from regimerisk.config.settings import Settings
from regimerisk.data.calendars import keeps_new_york_days, sessions_between
from regimerisk.data.frames import Load, join_prices, price_frame
from regimerisk.data.stored import read_series
from regimerisk.models.markets.securities import Event, Security
from regimerisk.sql.pruning import remove_runs
from regimerisk.sql.securities import given_securities, stated_securities, store_securities
from regimerisk.sql.warehouse import open_for_reading, open_for_writing
from regimerisk.tasks.computing.reuse import reuse_identical_run
from regimerisk.tasks.inputs.ingest import Ingested
from regimerisk.tasks.inputs.loads import store_load
from regimerisk.tasks.inputs.snapshot import recover_snapshot, take_snapshot
from regimerisk.tasks.inputs.validate import usable_prices
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.plan import Plan


def sessions(calendar, first="2021-01-01", last="2021-12-31"):
    return sessions_between(calendar, pd.Timestamp(first), pd.Timestamp(last)).days


DAYS = sessions("XNYS")
SPLIT = dt.date(2021, 7, 20)
ADJUSTED = pd.Series(20 * np.exp(np.random.default_rng(0).normal(0, 0.01, 252).cumsum()), DAYS)
TRADED = ADJUSTED * np.where(pd.Timestamp(SPLIT) > DAYS, 4, 1)


def rows(symbol, close, adj_close=np.nan):
    table = {"symbol": symbol, "date": close.index, "close": close, "adj_close": adj_close}
    return price_frame(pd.DataFrame(table))


def stated(symbol, *events, **facts):
    return Security(symbol, events=events).with_facts("source", **facts)


def store(home, source, prices, *securities, whole=()):
    with open_for_writing(home, print) as warehouse:
        store_load(warehouse, Load(prices, source, whole=whole, securities=securities), source)
        return stated_securities(warehouse, source)


def series(home, source, prices, *securities, **config):
    """Store the load and give a run's series, which `regimerisk book` must agree with."""
    settings, symbols = parse_options(Settings, config), tuple(prices["symbol"].unique())
    store(home, source, prices, *securities)
    with open_run(home, "ingest", "{}") as run:
        snapshot = take_snapshot(run, settings, Ingested({source: symbols}, {}))
        found = usable_prices(run, settings, snapshot)
        assert given_securities(run.warehouse, run.id) == snapshot.securities
    with open_for_reading(home) as database:
        read = read_series(database, dict.fromkeys(symbols, (source,)), settings).prices
    for symbol, each in found.items():
        assert (read[symbol].record, read[symbol].last_quote) == (each.record, each.last_quote)
    return found


def calendars(prices):
    return {symbol: each.exchange and each.exchange.name for symbol, each in prices.items()}


def test_each_fact_comes_from_its_most_trusted_origin(tmp_path):
    symbols = ("CSPX.L", "VUSA.L", "VOD.L", "SPY", "FUND", "ODD.ZZ", "COIN")
    found = series(
        tmp_path,
        "yahoo",
        join_prices([rows(symbol, ADJUSTED) for symbol in symbols]),
        stated("CSPX.L", kind="fund", exchange="XLON", currency="USD"),
        stated("VUSA.L", currency="GBP"),
        stated("SPY", exchange="ARCX", currency="USD"),
        stated("COIN", kind="coin"),
        securities={"VUSA.L": {"currency": "GBX", "multiplier": 2, "exchange": "nyse"}},
        data={"calendars": {"FUND": "hkex"}, "indices": ["FUND"]},
    )
    assert calendars(found) == {
        "CSPX.L": "XLON", "VUSA.L": "XNYS", "VOD.L": "XLON", "SPY": "XNYS", "FUND": "XHKG",
        "ODD.ZZ": None, "COIN": None,
    }  # fmt: skip
    assert (found["FUND"].kind, found["CSPX.L"].currency) == ("index", "USD")
    with open_for_reading(tmp_path) as database:
        assert database.rows(
            """SELECT symbol, currency, minor_unit, currency_origin, exchange, exchange_origin
            FROM securities WHERE symbol <> 'COIN' ORDER BY symbol"""
        ) == [
            ("CSPX.L", "USD", None, "source", "XLON", "source"),
            ("FUND", "HKD", None, "symbol", "XHKG", "config"),
            ("ODD.ZZ", None, None, None, None, None),
            ("SPY", "USD", None, "source", "ARCX", "source"),
            ("VOD.L", "GBP", "GBp", "symbol", "XLON", "symbol"),
            ("VUSA.L", "GBP", "GBp", "config", "XNYS", "config"),
        ]


def test_a_files_ticker_is_american_only_if_its_dates_are(tmp_path):
    def on(days):
        return pd.Series(np.resize(ADJUSTED, len(days)), days)

    closes = {
        "SPY": ADJUSTED,
        "KO": ADJUSTED.asfreq("B").ffill(),
        "MSFT": on(pd.bdate_range("2021-01-04", "2021-12-31")),
        "BTC": on(pd.date_range("2021-01-04", "2021-12-31")),
        "VOD": on(sessions("XLON")).asfreq("B").ffill(),
        "GULF1": ADJUSTED,
    }
    found = series(tmp_path, "file", join_prices([rows(*each) for each in closes.items()]))
    assert calendars(found) == dict.fromkeys(closes) | {"SPY": "XNYS", "KO": "XNYS"}
    assert found["KO"].closes.index.equals(DAYS)


@pytest.mark.parametrize("calendar", ["XNYS", "XLON", "XETR", "XHKG", "XTKS"])
def test_from_any_start_75_closes_settle_whose_days_they_are(calendar):
    days = sessions(calendar, "2015", "2020").to_numpy().astype("datetime64[D]")
    prices = np.arange(1.0, len(days) + 1)
    for start in range(0, 750, 3):
        answers = {keeps_new_york_days(days[start:][:n], prices[:n]) for n in (75, 400)}
        assert answers == {calendar == "XNYS"}


def test_yahoos_quotes_undo_a_split_after_the_end(tmp_path):
    end = dt.date(2021, 7, 19)
    record = stated("NVDA", Event(SPLIT, ratio=4), Event(dt.date(2024, 6, 10), ratio=10))
    prices = rows("NVDA", ADJUSTED / 10, ADJUSTED / 11)
    [found] = series(tmp_path, "yahoo", prices, record, data={"end": end}).values()
    assert found.last_quote == pytest.approx(TRADED["2021-07-19"])
    np.testing.assert_allclose(found.quotes, TRADED[:"2021-07-19"])
    earlier = found.known_at(pd.Timestamp("2021-03-02", tz="UTC"))
    assert earlier.last_quote == earlier.quotes.iloc[-1] == pytest.approx(TRADED["2021-03-01"])


def test_a_split_that_rescales_the_stored_history_changes_no_quote(tmp_path):
    before = TRADED[:"2021-07-19"]
    store(tmp_path, "yahoo", rows("A", before, before), stated("A"))
    prices, record = rows("A", ADJUSTED, ADJUSTED), stated("A", Event(SPLIT, ratio=4))
    store(tmp_path, "yahoo", prices, record, whole=("A",))
    found = series(tmp_path, "yahoo", prices[-5:], stated("A"))["A"]
    np.testing.assert_allclose(found.quotes, TRADED)


@pytest.mark.parametrize("end", [None, dt.date(2021, 6, 1)])
def test_a_files_splits_are_shown_by_its_closes_or_stated_in_the_config(tmp_path, end):
    false_print = ADJUSTED.where(DAYS != "2021-03-01", ADJUSTED / 2)
    dividend = ADJUSTED * np.where(DAYS < "2021-03-01", 0.7, 1)
    prices = [
        rows("BOTH", TRADED, ADJUSTED * 0.9),
        rows("ADJ", ADJUSTED),
        rows("RAW", TRADED),
        rows("LONE", ADJUSTED),
        rows("SLIP", false_print, ADJUSTED),
        rows("PAID", ADJUSTED, dividend),
    ]
    splits = {"splits": {SPLIT: 4}}
    config = {"securities": {"ADJ": splits, "RAW": splits}, "data": {"end": end}}
    found = series(tmp_path, "file", join_prices(prices), **config)
    for symbol in ("BOTH", "ADJ", "RAW"):
        np.testing.assert_allclose(found[symbol].quotes, TRADED[: end and str(end)])
        returns = np.log(ADJUSTED[: end and str(end)]).diff().dropna()
        np.testing.assert_allclose(found[symbol].log_returns, returns, atol=1e-12)
    assert found["LONE"].quotes is None
    with open_for_reading(tmp_path) as database:
        query = "SELECT symbol, date, ratio, origin, known_since NOTNULL FROM security_events"
        assert sorted(database.rows(query)) == [
            ("ADJ", SPLIT, 4, "config", False),
            ("BOTH", SPLIT, 4, "source", True),
            ("RAW", SPLIT, 4, "config", False),
        ]


@pytest.mark.parametrize("ratio", [4, 1])
def test_a_split_of_the_config_replaces_the_sources(tmp_path, ratio):
    record, config = stated("A", Event(SPLIT, ratio=4)), {"A": {"splits": {SPLIT: ratio}}}
    found = series(tmp_path, "yahoo", rows("A", ADJUSTED), record, securities=config)["A"]
    assert found.record.shares_per_share(DAYS[0].date(), DAYS[-1].date()) == ratio
    np.testing.assert_allclose(found.quotes, TRADED)


def test_a_split_is_kept_until_it_is_redated_or_withdrawn(tmp_path, monkeypatch):
    prices, old = rows("A", ADJUSTED), Event(dt.date(2007, 9, 11), ratio=1.5)

    def load(day, *events, whole=(), **facts):
        monkeypatch.setattr("regimerisk.sql.securities.utc_now", lambda: dt.datetime(2022, 1, day))
        return store(tmp_path, "yahoo", prices, stated("A", *events, **facts), whole=whole)["A"]

    first = load(1, old, Event(SPLIT, ratio=4), currency="USD")
    assert {event.known_since for event in first.events} == {dt.date(2022, 1, 1)}
    assert load(2) == load(3, Event(SPLIT, ratio=4)) == first
    moved = Event(SPLIT + dt.timedelta(days=1), ratio=4)
    for repeated in ((), first.events):
        events = load(4, *repeated, moved).events
        assert events == (first.events[0], replace(moved, known_since=dt.date(2022, 1, 1)))
    assert load(5, whole=("A",)).events == first.events[:1]


def test_runs_share_a_record_and_a_replay_keeps_its_own(tmp_path):
    prices = join_prices([rows("A.L", ADJUSTED), rows("B.L", ADJUSTED)])
    plan = Plan.of(Settings(risk={"models": []}, portfolio={"strategies": []}))

    def night(currency):
        store(tmp_path, "yahoo", prices, stated("A.L", Event(SPLIT, ratio=4), currency=currency))
        with open_run(tmp_path, "pipeline", plan.as_json()) as run:
            snapshot = take_snapshot(run, plan.settings, Ingested({"yahoo": ("A.L", "B.L")}, {}))
            if not (reused := reuse_identical_run(run, plan, snapshot)):
                records = snapshot.securities.values()
                store_securities(run, [each.with_facts("file", currency="EUR") for each in records])
            [(size,)] = run.warehouse.rows("SELECT count(*) FROM store.securities")
        return run.id, snapshot.securities, reused, size

    first, records, _, size = night("USD")
    second, _, reused, same_size = night("USD")
    assert (reused, same_size) == (True, size)
    third, _, reused, _ = night("GBP")
    assert not reused
    with open_for_writing(tmp_path, print) as warehouse:
        remove_runs(warehouse, [first])
        query = "SELECT currency, currency_origin FROM securities WHERE run_id = ? ORDER BY symbol"
        assert warehouse.rows(query, second) == [("USD", "source"), ("EUR", "file")]
        assert warehouse.rows(query, third) == [("GBP", "source"), ("EUR", "file")]
    with open_run(tmp_path, "replay", plan.as_json()) as run:
        assert recover_snapshot(run, plan.settings, second).securities == records
    assert records["B.L"].currency == "GBp"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[securities.VOD.L]\ncurrency = "GBp"',
            "securities.VOD: a symbol with a dot needs quotes",
        ),
        ('[securities.A]\ncurrency = "pence"', "securities.A.currency: is not a currency's code"),
        ('[securities.A]\nexchange = "MOON"', "securities.A.exchange: 'MOON' is not a known"),
        ('[securities.A]\nkind = "share"', "securities.A.kind: Input should be 'stock'"),
        ("[securities.A]\nsplits = { 2024-06-10 = 0 }", "splits.2024-06-10: .* greater than 0"),
        ("[securities.A]\nsplits = { june = 2 }", "securities.A.splits.june.* valid date"),
    ],
)
def test_a_bad_security_in_the_config_is_named(tmp_path, text, message):
    (tmp_path / "regimerisk.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Plan.of(load_settings(tmp_path))


def test_the_configs_securities_outlive_their_run(tmp_path):
    text = '[securities."A.L"]\nkind = "index"\ncurrency = "GBp"\nsplits = { 2021-07-20 = 4 }'
    (tmp_path / "regimerisk.toml").write_text(text)
    settings = load_settings(tmp_path)
    assert settings.data.indices == ("A.L",)
    assert (
        Settings.model_validate_json(Plan.of(settings).as_json()).securities == settings.securities
    )
