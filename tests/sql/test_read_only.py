import pytest

from regimerisk.config.errors import InputError
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

# DuckDB always lets a connection use its spill folder, which is there during a large query.
SPILL = "warehouse.duckdb.tmp"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("read-only")
    with open_for_writing(folder) as warehouse:
        warehouse.publish()
    (folder / "mine.csv").write_text("note\nnot for SQL\n")
    (folder / SPILL).mkdir()
    return folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "query",
    [
        "COPY runs TO '{home}/out.csv'",
        "EXPORT DATABASE '{home}/out'",
        "ATTACH '{home}/private/working.duckdb' (READ_ONLY)",
        "FROM read_csv('{home}/mine.csv')",
        "FROM read_text('{home}/mine.csv')",
        "FROM read_text('{home}/{spill}/../mine.csv')",
        "FROM glob('{home}/*')",
        "EXPLAIN ANALYZE FROM read_csv('{home}/mine.csv')",
        "EXPLAIN ANALYZE DELETE FROM store.format",
        "EXPLAIN ANALYZE CREATE TEMP TABLE t AS SELECT 1",
        "EXPLAIN ANALYZE COPY runs TO '{home}/{spill}/out.csv'",
        "explain (analyze, format json) COPY runs TO '{home}/{spill}/out.csv'",
        "/* EXPLAIN SELECT 1 */ EXPLAIN ANALYZE COPY runs TO '{home}/{spill}/out.csv'",
        "FROM query('COPY runs TO ''{home}/{spill}/out.csv''')",
        "FROM enable_logging(storage = 'file', storage_path = '{home}/{spill}/log')",
        "SET enable_external_access = true",
        "PRAGMA profiling_output = '{home}/out.json'",
    ],
)
def test_a_query_neither_writes_nor_reads_another_file(home, query):
    before = contents(home)
    with open_for_reading(home) as database, pytest.raises(InputError) as refusal:
        database.select(query.format(home=home, spill=SPILL))
    assert "not for SQL" not in str(refusal.value)
    assert contents(home) == before


def test_queries_that_only_read_are_answered(home):
    with open_for_reading(home) as database:
        for query in (
            "EXPLAIN FROM runs",
            "explain analyze\nSELECT 1;",
            "EXPLAIN (ANALYZE, FORMAT json) SELECT 1",
            "DESCRIBE runs",
            "SHOW TABLES",
        ):
            assert list(database.select(query)[1])
