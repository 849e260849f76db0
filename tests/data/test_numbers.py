import numpy as np
import pyarrow as pa
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.numbers import holds_numbers, read_numbers
from regimerisk.data.files.table import Table


def table(*columns, separator=";", **stated):
    cells = tuple(pa.chunked_array([column]) for column in columns)
    names = tuple("abc"[: len(cells)])
    return Table("f", names, cells, "row {}".format, separator, stated=FileSettings(**stated))


def first(*columns, **options):
    return read_numbers(table(*columns, **options), [0])[0][0].tolist()


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        (("1234.5", "1.234,5", "1 234,5", "1\u202f234,5", "1\u2019234.5", "1.2345E+03"), 1234.5),
        (("HK$1,234.50", "US$ 1234.5", "R$ 1.234,50", "1 234,50 zł", "USD 1,234.5"), 1234.5),
        (("1.234,50\xa0€", "CHF 1'234.50", "Rs. 1,234.50", "1234.5元", "₹1,234.5"), 1234.5),
        (("(1.5)", "($1.50)", "$(1.50)", "-$1.5", "$-1.5", "\u22121,5", "1,5-", "(1,5 €)"), -1.5),
        (("12,34,567", "1.234.567", "\uff11\uff12\uff13\uff14\uff15\uff16\uff17"), 1234567),
        (("1.2M", "1,2 Mio.", "1200K", "120万", "0.012亿", "0,0012B"), 1.2e6),
    ],
)
def test_spellings_of_one_number(cells, value):
    for cell in cells:
        np.testing.assert_array_equal(first([cell, "N/A", "--"]), [value, np.nan, np.nan], cell)


@pytest.mark.parametrize("cell", ["1O.5", "1,23,4", "1.5%", "12 apples", "1-2", "(-1)", "$", "1 2"])
def test_other_text_is_refused(cell):
    with pytest.raises(InputError, match=r"row 1.*not a number"):
        first(["1.5", cell])


@pytest.mark.parametrize(
    ("columns", "value"),
    [
        ([["1.234", "1.5"]], 1.234),
        ([["1.234", "1,5"]], 1234),
        ([["1.234"] * 1500 + ["1,5"]], 1234),
        ([["1,234", "1,234,567"]], 1234),
        ([["25 339,026"]], 25339.026),
        ([["1.002", "998"]], 1002),
        ([["12,125", "12"]], 12.125),
        ([["1.234"], ["-0,74%"]], 1234),
        ([["1,234"], ["-0,74%"]], 1.234),
    ],
)
def test_the_whole_file_settles_three_digits(columns, value):
    assert first(*columns)[0] == value


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_the_flag_settles_what_the_file_does_not(cell, point, comma):
    with pytest.raises(InputError, match=r"row 0.*--decimal point or --decimal comma"):
        first([cell])
    assert first([cell], decimal="point") == [point]
    assert first([cell], decimal="comma") == [comma]


def test_a_stated_mark_is_not_overruled():
    with pytest.raises(InputError, match="under --decimal comma"):
        first(["1.5"], decimal="comma")


def test_prices_with_a_currency_are_numbers_and_tickers_are_not():
    assert all(holds_numbers(table([cell]), 0) for cell in ("HK$1.5", "1,5 zł", "USD 2", "1.2M"))
    assert not any(holds_numbers(table([cell]), 0) for cell in ("3M", "0005.HK", "USD", "A1"))
