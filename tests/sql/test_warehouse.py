import duckdb
import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import RegimeriskError
from regimerisk.data.frames import price_frame
from regimerisk.sql import schema
from regimerisk.sql.prices import store_prices, stored_prices
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

PROMISED = {
    "prices": "symbol date open high low close adj_close volume source",
    "quality_findings": "run_id symbol date rule severity action detail",
    "runs": "run_id status started_at finished_at as_of config data_hash code_version "
    "prefect_flow_run_id error",
    "regime_parameters": "run_id symbol model fit_date regime parameter value standard_error",
    "regime_probabilities": "run_id symbol model date regime probability",
    "var_forecasts": "run_id symbol model horizon_days tail_probability origin_date target_date "
    "var es realized_return violation",
    "var_backtests": "run_id symbol model horizon_days tail_probability observations violations "
    "violation_rate kupiec_p independence_p conditional_coverage_p traffic_light pinball_loss",
    "portfolio_weights": "run_id universe strategy rebalance_date symbol weight",
    "portfolio_wealth": "run_id universe strategy date wealth",
    "portfolio_metrics": "run_id universe strategy annual_return annual_volatility sharpe "
    "max_drawdown turnover costs",
    "study_results": "run_id study name value published_value",
}


def rows(closes, days=None, symbol="A"):
    dates = pd.to_datetime([f"2020-01-{day:02}" for day in days or range(1, len(closes) + 1)])
    return price_frame(pd.DataFrame({"symbol": symbol, "date": dates, "close": closes}))


@pytest.fixture
def warehouse(tmp_path):
    with open_for_writing(tmp_path) as opened:
        yield opened


def test_the_views_keep_their_promised_columns_and_comment_on_all(warehouse):
    columns = warehouse.frame(
        """SELECT table_name, column_name, comment FROM duckdb_columns()
        WHERE schema_name = 'main' AND NOT internal"""
    )
    assert columns["comment"].str.len().min() > 5 and columns["comment"].notna().all()
    found = columns.groupby("table_name")["column_name"].agg(set)
    for view, promised in PROMISED.items():
        assert set(promised.split()) <= found[view]
        assert view == "prices" or found[f"latest_{view}"] == found[view]


def test_loading_twice_changes_nothing(warehouse):
    prices = rows([1.0, np.nan, 3.0, 4.0, np.inf], [1, 2, 3, 3, 4])
    assert store_prices(warehouse, prices, "file", "a.csv") == 4
    assert store_prices(warehouse, prices, "file", "a.csv") == 0
    assert warehouse.rows("SELECT count(*) FROM price_versions") == [(5,)]
    current = warehouse.rows("SELECT close FROM prices ORDER BY date")
    assert current == [(1.0,), (None,), (4.0,), (np.inf,)]


def test_a_revision_is_a_new_version(warehouse):
    store_prices(warehouse, rows([1.0, 2.0, 3.0]), "file", "a.csv")
    assert store_prices(warehouse, rows([np.nan, 2.5, 3.0, 4.0]), "file", "b.csv") == 2
    assert list(stored_prices(warehouse, "file", ["A"])["close"]) == [1.0, 2.5, 3.0, 4.0]
    assert list(stored_prices(warehouse, "file", ["A"], load_id=1)["close"]) == [1.0, 2.0, 3.0]


def test_a_whole_symbol_retires_the_rows_that_it_lacks(warehouse):
    store_prices(warehouse, rows([2.0, 4.0, 6.0]), "file", "a.csv")
    store_prices(warehouse, rows([7.0], symbol="B"), "file", "b.csv")
    for changed in (3, 0):
        assert store_prices(warehouse, rows([1.0, np.nan]), "file", "c.csv", ["A", "B"]) == changed
    assert list(stored_prices(warehouse, "file", ["A", "B"])["close"].dropna()) == [1.0, 7.0]
    assert list(stored_prices(warehouse, "file", ["A"], load_id=2)["close"]) == [2.0, 4.0, 6.0]


def test_sources_are_never_spliced(warehouse):
    store_prices(warehouse, rows([1.0, 2.0]), "demo", "demo")
    store_prices(warehouse, rows([20.0, 30.0], [2, 3]), "yahoo", "yahoo")
    assert list(stored_prices(warehouse, "demo", ["A"])["close"]) == [1.0, 2.0]
    assert warehouse.rows("SELECT close FROM prices ORDER BY date") == [(20.0,), (30.0,)]


def test_a_symbol_stays_text(warehouse):
    symbol = "'; DROP TABLE store.runs; --"
    store_prices(warehouse, rows([1.0], symbol=symbol), "file", symbol)
    assert list(stored_prices(warehouse, "file", [symbol])["symbol"]) == [symbol]


def test_a_failed_run_is_published_with_its_cause(warehouse, tmp_path):
    with pytest.raises(RegimeriskError), recorded_run(warehouse, "pipeline", "{}", "0", None):
        raise RegimeriskError("no luck")
    with open_for_reading(tmp_path) as database:
        assert database.rows("SELECT status, error FROM runs") == [("failed", "no luck")]


def test_the_published_file_is_in_the_oldest_format_and_attaches_under_any_name(
    warehouse, tmp_path
):
    store_prices(warehouse, rows([1.0]), "file", "a.csv")
    warehouse.publish()
    with duckdb.connect() as client:
        client.execute(f"ATTACH '{tmp_path / 'warehouse.duckdb'}' AS other (READ_ONLY)")
        assert client.sql("SELECT close FROM other.prices").fetchall() == [(1.0,)]
        assert client.sql("SELECT * FROM other.latest_var_forecasts").fetchall() == []
        [(tags,)] = client.sql("SELECT tags FROM duckdb_databases() WHERE path NOTNULL").fetchall()
    assert tags["storage_version"].startswith("v1.0.0")


def test_publishing_gives_back_wasted_space(warehouse, tmp_path):
    store_prices(warehouse, rows([1.0]), "file", "a.csv")
    for name in ("wasted", "kept"):
        warehouse.rows(f"CREATE TABLE store.{name} AS SELECT hash(range) AS x FROM range(800000)")
        warehouse.publish()
    before = (tmp_path / "warehouse.duckdb").stat().st_size
    warehouse.rows("DROP TABLE store.wasted")
    warehouse.publish()
    assert (tmp_path / "warehouse.duckdb").stat().st_size < before - 5e6
    with open_for_reading(tmp_path) as database:
        assert database.rows("SELECT close, (SELECT count(*) FROM store.kept) FROM prices") == [
            (1.0, 800_000)
        ]


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    with open_for_writing(tmp_path) as warehouse:
        warehouse.rows("UPDATE store.format SET version = 99")
        warehouse.publish()
    before = (tmp_path / "warehouse.duckdb").read_bytes()
    for opener in (open_for_writing, open_for_reading):
        with pytest.raises(RegimeriskError, match=r"format 99.*upgrade"), opener(tmp_path):
            pass
    assert (tmp_path / "warehouse.duckdb").read_bytes() == before


def test_migrations_apply_in_order_and_all_or_nothing(tmp_path, monkeypatch):
    with open_for_writing(tmp_path) as warehouse:
        store_prices(warehouse, rows([1.0]), "file", "a.csv")
    real, known = schema.sql_files, len(schema.sql_files("migrations"))
    later = {
        f"{known + 1:03}_add": "CREATE TABLE store.extra (x INT)",
        f"{known + 2:03}_use": "BAD",
    }
    monkeypatch.setattr(
        schema, "sql_files", lambda folder: real(folder) | (later if folder == "migrations" else {})
    )
    with pytest.raises(duckdb.Error), open_for_writing(tmp_path):
        pass
    later[f"{known + 2:03}_use"] = "INSERT INTO store.extra VALUES (7)"
    with open_for_writing(tmp_path) as warehouse:
        query = "SELECT version, x, close FROM store.format, store.extra, prices"
        assert warehouse.rows(query) == [(known + 2, 7, 1.0)]


def test_a_reader_never_gets_the_answer_of_an_earlier_file_or_reader(tmp_path):
    def generations():
        with open_for_reading(tmp_path) as database:
            return database.rows("SELECT generation FROM store.format")

    for generation in (1, 2):
        with open_for_writing(tmp_path) as warehouse:
            warehouse.rows("UPDATE store.format SET generation = ?", generation)
            warehouse.publish()
        generations().clear()
        generations().clear()
        assert generations() == [(generation,)]
    with duckdb.connect(tmp_path / "warehouse.duckdb") as client:
        client.execute("UPDATE store.format SET generation = 3")
    assert generations() == [(3,)]
