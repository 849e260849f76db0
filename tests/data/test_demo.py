import subprocess
import sys

import pytest

from regimerisk.data.calendars import calendars_of
from regimerisk.data.demo import load_demo
from regimerisk.data.symbols import is_index


def test_the_demo_has_two_indices_with_ranges_and_twenty_stocks():
    load = load_demo()
    prices, records = load.prices, {record.symbol: record for record in load.securities}
    symbols = set(prices["symbol"])
    assert len(symbols) == 22
    assert set(filter(is_index, symbols)) == set(prices.dropna()["symbol"]) == {"^GSPC", "^IXIC"}
    assert calendars_of(records, {}) == dict.fromkeys(symbols, "XNYS")
    closes = prices.set_index(["symbol", "date"])["close"]
    assert closes["^GSPC", "2009-03-09"] == pytest.approx(676.53)


def test_no_heavy_package_is_imported_before_it_is_needed():
    script = (
        "import sys; from regimerisk.data import demo, files, validation, yahoo; demo.load_demo();"
        "print({'arch', 'skfolio', 'yfinance', 'great_expectations', 'exchange_calendars'}"
        " & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", script]).strip() == b"set()"
