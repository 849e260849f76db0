"""The desk has many readers of the warehouse in one process."""

import duckdb

from regimerisk.sql.warehouse import PUBLISHED_NAME, open_for_reading, open_for_writing

GENERATION = "SELECT generation FROM store.format"


def publish(home, generation):
    with open_for_writing(home) as warehouse:
        warehouse.rows("UPDATE store.format SET generation = ?", generation)
        warehouse.publish()


def test_a_second_reader_sees_the_new_file_while_the_first_keeps_the_old(tmp_path):
    home = tmp_path / "o'clock"
    publish(home, 1)
    with open_for_reading(home) as first:
        publish(home, 2)
        with open_for_reading(home) as second:
            assert first.rows(GENERATION) == [(1,)]
            assert second.rows(GENERATION) == [(2,)]


def test_a_reader_works_beside_a_client_that_writes_in_this_process(tmp_path):
    publish(tmp_path, 1)
    with duckdb.connect(tmp_path / PUBLISHED_NAME), open_for_reading(tmp_path) as database:
        assert database.rows(GENERATION) == [(1,)]
