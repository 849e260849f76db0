import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import Settings
from regimerisk.data.conflicts import difference, histories
from regimerisk.data.frames import price_frame
from regimerisk.data.validation import validate as validate_at_once
from regimerisk.sql import prices as price_store
from regimerisk.sql.results import adopt_results
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.inputs.ingest import Ingested
from regimerisk.tasks.inputs.snapshot import take_snapshot
from regimerisk.tasks.inputs.validate import validate
from regimerisk.tasks.lifecycle import open_run

DAYS = pd.bdate_range("2020-01-01", periods=100)
CLOSE = (100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 100).cumsum())).round(4)
WHOLE = pd.DataFrame({"symbol": "A", "date": DAYS, "close": CLOSE})
CONFLICTS = (
    "SELECT rule, detail FROM latest_quality_findings WHERE rule SIMILAR TO '.*(stored|disagree)'"
)


def scaled(factor):
    return WHOLE.assign(close=CLOSE * factor)


@pytest.fixture
def save(tmp_path):
    def write(frame, name="new.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("new", "joinable"),
    [
        (WHOLE.assign(close=CLOSE.round(1)), True),
        (scaled(np.where(np.arange(100) % 30, 1, 1.5)), True),
        (scaled(1.01)[-1:], True),
        (scaled(0.5)[-1:], False),
        (scaled(0.997)[50:], False),
        (scaled(np.where(np.arange(100) < 30, 0.5, 1))[15:], False),
        (WHOLE.assign(close=CLOSE[::-1]), False),
    ],
)
def test_corrections_are_told_from_other_scales_and_series(new, joinable):
    old, new = (histories(price_frame(frame))["A"] for frame in (WHOLE, new))
    assert difference(old, new, "old", "new").joinable == joinable


def test_one_row_may_mend_a_misprint():
    wrong = scaled(np.where(np.arange(100) == 50, 100, 1))
    old, new = (histories(price_frame(frame))["A"] for frame in (wrong, WHOLE[50:51]))
    assert difference(old, new, "old", "new").joinable


def test_a_part_that_conflicts_is_refused_until_it_may_replace(cli, save):
    cli("ingest", save(WHOLE))
    before = (cli.home / "warehouse.duckdb").read_bytes()
    assert (
        "none in the warehouse"
        in cli("ingest", save(WHOLE.assign(adj_close=CLOSE - 1)[20:]), status=2).err
    )
    both = save(WHOLE, "old.csv"), save(scaled(0.5)[20:])
    assert "different scales" in cli("ingest", *both, status=2).err
    error = cli("ingest", both[1], status=2).err
    assert "80 of 80" in error and "--replace" in error and "--symbol" in error
    assert (cli.home / "warehouse.duckdb").read_bytes() == before
    assert "replaced" in cli("ingest", both[1], "--replace").out
    assert cli.frame("FROM prices ORDER BY date")["close"].tolist() == pytest.approx(CLOSE[20:] / 2)
    counts = cli.frame("SELECT count(*) AS n FROM run_prices GROUP BY run_id ORDER BY n")
    assert counts["n"].tolist() == [80, 100] and cli.value("SELECT count(*) FROM runs") == 2


def test_corrections_and_whole_histories_are_stored_and_flagged(cli, save):
    with open_for_writing(cli.home) as warehouse:
        price_store.store_prices(warehouse, price_frame(WHOLE), "yahoo", "yahoo")
        price_store.store_prices(warehouse, price_frame(WHOLE[:-1]), "file", "old.csv")
    mended = scaled(np.where(np.arange(100) == 7, 1.005, 1))
    cli("ingest", save(WHOLE, "first.csv"), save(mended))
    found = dict(cli.frame(CONFLICTS).to_numpy())
    assert found.keys() == {"conflicts_with_stored", "files_disagree"}
    assert "1 of 99 shared closes differ, most on 2020-01-10" in found["conflicts_with_stored"]
    cli("ingest", save(scaled(0.5).drop(index=40)))
    assert {*cli.frame(CONFLICTS)["rule"]} == {"conflicts_with_stored", "sources_disagree"}
    assert cli.value("SELECT count(*) FROM prices") == 99
    earlier = cli.value("SELECT arg_max(run_id, started_at) FROM runs")
    with open_run(cli.home, "ingest", "{}") as run:
        adopt_results(run, earlier)
    assert cli.rows(CONFLICTS) == []


def test_the_batch_size_changes_nothing(tmp_path, monkeypatch):
    parts = [WHOLE[10:].assign(symbol="C", high=CLOSE[10:] + 1, low=CLOSE[10:] - 1), WHOLE[:90]]
    prices = price_frame(pd.concat([*parts, WHOLE[:5].assign(symbol="B"), WHOLE[3:4]]))
    symbols, hashes = ("A", "B", "C", "D"), set()
    expected = validate_at_once(prices, symbols=symbols, calendars={})
    for size in (1, 10**6):
        monkeypatch.setattr(price_store, "BATCH_ROWS", size)
        with open_run(tmp_path / str(size), "ingest", "{}") as run:
            price_store.store_prices(run.warehouse, prices, "file", "a.csv")
            snapshot = take_snapshot(run, Settings(), Ingested({"file": symbols}, {}))
            market = validate.fn(run, Settings(), snapshot)
            assert run.warehouse.rows("SELECT count(*) FROM store.findings") == [
                (len(expected.findings),)
            ]
        hashes.add(snapshot.data_hash)
        pd.testing.assert_frame_equal(market.prices.table(), expected.closes)
        ranges = {s: p.log_ranges for s, p in market.prices.items() if p.log_ranges is not None}
        assert list(ranges) == list(expected.log_ranges)
        for symbol, values in ranges.items():
            pd.testing.assert_series_equal(values, expected.log_ranges[symbol].dropna())
    assert len(hashes) == 1


def test_absent_columns_can_be_written_one_by_one():
    prices = price_frame(WHOLE)
    prices.loc[0, "high"] = 1.0
    assert prices[["open", "high", "low", "volume"]].count().tolist() == [0, 1, 0, 0]
