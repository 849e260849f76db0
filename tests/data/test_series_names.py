import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import Settings
from regimerisk.data.files import read_prices
from regimerisk.tasks.inputs.loads import read_files

DAYS = pd.bdate_range("2023-03-01", periods=30).strftime("%Y-%m-%d")
CLOSES = (40 * np.exp(np.random.default_rng(0).normal(0, 0.01, 30).cumsum())).round(2)


@pytest.fixture
def read(tmp_path):
    def closes_by_symbol(head, row="{d},{c}", symbol=None):
        days = zip(DAYS, CLOSES, strict=True)
        rows = [row.format(d=day, c=close, big=close * 1e6) for day, close in days]
        path = tmp_path / "stem.csv"
        path.write_text("\n".join([head, *rows]), encoding="utf-8")
        prices = read_prices(path, symbol).prices
        return {name: list(rows["close"]) for name, rows in prices.groupby("symbol")}

    return closes_by_symbol


@pytest.mark.parametrize(
    ("head", "name"),
    [
        ("国家,中国\n指标名称,丙指数\n频率,日\n单位,元", "丙指数"),
        ("Name,Gold fix\nUnit,Dollars an ounce", "Gold fix"),
        ("指标名称,丙指数,\n单位,元,", "丙指数"),
        ("Reihe,Goldpreis\nEinheit,Punkte", "stem"),
        ("date,ClsPrc", "stem"),
        ("date,USD", "stem"),
        ("date,Price per unit", "stem"),
        ("date,NAV per Share", "stem"),
        ("date,CL", "CL"),
        ("date,Gold price", "Gold price"),
        ("Price,Close\nTicker,ZED\n\nDate,", "ZED"),
        ("ticker,date,close", None),
    ],
)
def test_a_label_or_unit_is_no_symbol_and_a_given_symbol_wins(read, head, name):
    row = "{d},{c}" if name else "ZED,{d},{c}"
    assert read(head, row) == {name or "ZED": list(CLOSES)}
    assert read(head, row, symbol="MINE") == {"MINE": list(CLOSES)}


def test_one_symbol_for_several_series_is_refused(read):
    with pytest.raises(InputError, match=r"--symbol names one series.*AA, BB"):
        read("date,AA,BB", "{d},{c},{c}", symbol="AA")


def test_one_symbol_does_not_join_files_that_name_their_own(tmp_path):
    for name in ("AA", "BB"):
        (tmp_path / f"{name}.csv").write_text(f"date,{name}\n2024-01-15,1\n")
    with pytest.raises(InputError, match="--symbol names one series"):
        read_files([tmp_path], Settings(), "MINE")


@pytest.mark.parametrize("head", ["time,Zed,date,close", "date,close,时间,Zed"])
def test_blocks_under_unlike_date_labels_are_all_read(read, head):
    assert read(head, "{d},{c},{d},{c}") == {"Zed": list(CLOSES), "stem": list(CLOSES)}


def test_a_second_date_with_no_prices_makes_no_block(read):
    assert read("date,close,time,lot", "{d},{c},{d},100") == {"stem": list(CLOSES)}


def test_r_may_repeat_the_dates_as_row_names(read):
    assert read("Index,Z.Open,Z.Close", "{d},{d},1,{c}") == {"Z": list(CLOSES)}


def test_market_values_are_not_taken_for_closes(read):
    assert set(read("id,date,x", "11,{d},{c}\n12,{d},{c}1")) == {"11", "12"}
    with pytest.raises(InputError, match="no closing price"):
        read("id,date,x", "11,{d},{big}\n12,{d},1{big}")


@pytest.mark.parametrize("code", ["ZED", "600001"])
def test_dates_along_a_row_get_advice_that_works(tmp_path, code):
    path = tmp_path / "across.csv"
    path.write_text(f"Ticker,{','.join(DAYS)}\n{code},{','.join(map(str, CLOSES))}\n")
    with pytest.raises(InputError, match="Transpose"):
        read_prices(path)
    pd.read_csv(path, header=None, dtype=str).T.to_csv(path, header=False, index=False)
    assert list(read_prices(path).prices["close"]) == list(CLOSES)
