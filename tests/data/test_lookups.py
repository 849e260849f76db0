import datetime as dt

import pytest
import requests
from fake_yahoo import FakeYahoo

from regimerisk.data import lookups
from regimerisk.data.holdings import read_book
from regimerisk.sql.runs import utc_now
from regimerisk.sql.warehouse import open_for_writing

FILE = """name,isin,quantity,value,currency
Shell,GB00BP6MXD84,10,300,EUR
Apple Inc,US0378331005,5,900,USD
Nobody,XS0000000009,7,70,USD
Our house,,,500000,USD
"""


@pytest.fixture
def yahoo(monkeypatch):
    yahoo = FakeYahoo().install(monkeypatch)
    yahoo.listing("SHEL.L", "SHELL PLC", "GB00BP6MXD84")
    yahoo.listing("SHELL.AS", "SHELL PLC", "GB00BP6MXD84")
    yahoo.listing("PINE", "Pineapple Energy")
    yahoo.listing("AAPL", "Apple Inc.")
    return yahoo


@pytest.fixture
def book(tmp_path):
    (tmp_path / "a.csv").write_text(FILE)
    return read_book(tmp_path / "a.csv", "a")


def test_answers_are_stored_and_misses_are_retried_seldom(yahoo, book, tmp_path, monkeypatch):
    with open_for_writing(tmp_path) as warehouse:
        for _ in range(2):
            assert lookups.look_up(warehouse, [book]) is None
        misses = ["US0378331005", "XS0000000009", "Nobody"]
        sent = [each["q"] for each in yahoo.searches]
        assert sent == ["GB00BP6MXD84", misses[0], "Apple Inc", *misses[1:]]
        shell, apple, nobody, _ = lookups.with_answers(warehouse, book).holdings
        assert (shell.listings, shell.found_by) == (("SHELL.AS", "SHEL.L"), "number")
        assert (apple.listings, apple.found_by, nobody.kind) == (("AAPL",), "name", "unmodelled")
        monkeypatch.setattr(lookups, "utc_now", lambda: utc_now() + dt.timedelta(days=31))
        lookups.look_up(warehouse, [book])
        assert [each["q"] for each in yahoo.searches[len(sent) :]] == misses


@pytest.mark.parametrize("reply", [(429, "Too Many"), (200, "<html>"), requests.Timeout()])
def test_a_failure_ends_the_search_and_is_not_taken_for_a_miss(yahoo, book, tmp_path, reply):
    with open_for_writing(tmp_path) as warehouse:
        yahoo.search_reply = reply
        assert "search failed" in lookups.look_up(warehouse, [book])
        assert len(yahoo.searches) == 1
        yahoo.search_reply = None
        lookups.look_up(warehouse, [book])
        assert lookups.with_answers(warehouse, book).holdings[0].symbol == "SHELL.AS"
