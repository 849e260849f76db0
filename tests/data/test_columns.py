"""Columns whose names say nothing are told by their cells, or refused with a flag that works."""

import re

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files import read_prices

BARS = ["open", "high", "low", "close"]


@pytest.fixture
def read(tmp_path):
    def read_frame(frame, header=True, **columns):
        frame.to_csv(tmp_path / "fund.csv", index=False, header=header)
        return read_prices(tmp_path / "fund.csv", stated=FileSettings(columns=columns))

    return read_frame


def bars(rng, level=50.0, days=60):
    path = level * np.exp(np.cumsum(rng.normal(0, [0.004, 0.012], (days, 2)))).reshape(days, 2)
    reach = 1 + rng.uniform(0, 0.005, (2, days))
    frame = {
        "date": pd.bdate_range("2023-01-02", periods=days).strftime("%F"),
        "open": path[:, 0],
        "high": path.max(axis=1) * reach[0],
        "low": path.min(axis=1) / reach[1],
        "close": path[:, 1],
    }
    return pd.DataFrame(frame).round(3)


def stacked(rng, ids):
    return pd.concat(bars(rng, 20.0 * 2**at).assign(id=name) for at, name in enumerate(ids))


def disguised(rng, frame):
    """Columns in any order under meaningless names, and rows in any order."""
    rows = [frame, frame[::-1], frame.sample(frac=1, random_state=rng)][rng.integers(3)]
    frame = rows[list(rng.permutation(frame.columns))]
    return frame.set_axis([f"q{letter}x" for letter in "abcdefgh"[: frame.shape[1]]], axis=1)


def closes(load):
    return {
        name: rows.sort_values("date")["close"].tolist()
        for name, rows in load.prices.groupby("symbol")
    }


@pytest.mark.parametrize("seed", range(16))
def test_bars_are_read_under_any_names_or_none(read, seed):
    rng = np.random.default_rng(seed)
    truth = bars(rng).assign(traded=rng.integers(1, 10**6, 60))
    load = read(disguised(rng, truth), header=bool(seed % 2))
    np.testing.assert_array_equal(load.prices.sort_values("date")[BARS], truth[BARS])
    assert any("by how they move" in note for note in load.notes)


@pytest.mark.parametrize("seed", range(18))
def test_any_column_of_ids_keeps_securities_apart(read, seed):
    rng = np.random.default_rng(seed)
    ids = [["10001", "10002"], ["000001", "600519", "000002"], ["aa", "b b", "C.3"]][seed % 3]
    fields = [["close"], ["open", "close"], BARS][seed // 3 % 3]
    truth = stacked(rng, ids)[["id", "date", *fields]]
    load = read(disguised(rng, truth))
    assert closes(load) == {name: rows["close"].tolist() for name, rows in truth.groupby("id")}


def test_a_short_second_security_is_not_lost(read):
    frame = stacked(np.random.default_rng(0), ["x", "y"])[:66]
    assert {name: len(it) for name, it in closes(read(frame)).items()} == {"x": 60, "y": 6}


def test_one_security_number_is_no_series(read):
    frame = stacked(np.random.default_rng(0), [10001])[["id", "date", "close"]]
    assert list(closes(read(frame.rename(columns={"close": "zz"})))) == ["10001"]


def test_two_columns_make_a_symbol(read):
    frame = stacked(np.random.default_rng(0), ["EQ", "N3", "EQ"])
    frame["symbol"] = np.repeat(["AB", "AB", "CD"], 60)
    assert list(closes(read(frame))) == ["AB_EQ", "AB_N3", "CD"]
    assert list(closes(read(frame, symbol="symbol+id"))) == ["AB_EQ", "AB_N3", "CD_EQ"]


def test_rival_keys_are_named_and_the_advice_works(read):
    rng = np.random.default_rng(0)
    frame = stacked(rng, ["x", "y"]).assign(rank=np.r_[[1, 2] * 30, [2, 1] * 30])
    with pytest.raises(InputError, match="'id' or 'rank'") as refusal:
        read(frame)
    advice = re.search(r"symbol=(\w+)", str(refusal.value))[1]
    assert list(closes(read(frame, symbol=advice))) == ["x", "y"]


def test_series_with_nothing_to_tell_them_apart_are_refused(read):
    with pytest.raises(InputError, match="no column tells"):
        read(stacked(np.random.default_rng(0), ["x", "y"]).drop(columns="id"))


def test_hours_and_fields_are_not_securities(read):
    day = bars(np.random.default_rng(0))
    hours = pd.concat(day.assign(hhmm=it, close=day["close"] + it / 1e4) for it in (930, 1000))
    with pytest.raises(InputError, match="another 'hhmm'"):
        read(hours)
    with pytest.raises(InputError, match="names fields"):
        read(day.melt("date"))


def test_a_long_table_with_two_possible_closes_is_never_wide(read):
    frame = stacked(np.random.default_rng(0), [600001, 600002])[["id", "date", "high", "low"]]
    frame.columns = ["Stk", "Dt", "Pa", "Pb"]
    for flags in ({}, {"date": "Dt"}, {"symbol": "Stk"}):
        with pytest.raises(InputError, match="--column close="):
            read(frame, **flags)
    assert list(closes(read(frame, close="4"))) == ["600001", "600002"]


def test_two_columns_of_dates_are_named(read):
    frame = bars(np.random.default_rng(0)).rename(columns={"date": "began"})
    with pytest.raises(InputError, match=r"'began'.*'ended'.*--column date="):
        read(frame.assign(ended=frame["began"]))


@pytest.mark.parametrize("names", [["NAV", "SPY"], ["High Income", "Low Risk"], ["LOW", "MAX"]])
def test_series_named_like_fields_get_in_as_a_wide_table(tmp_path, cli, random_prices, names):
    truth = random_prices(70, names).round(3)
    truth.to_csv(tmp_path / "funds.csv")
    bars(np.random.default_rng(0)).to_csv(tmp_path / "bars.csv", index=False)
    with pytest.raises(InputError, match="say --wide"):
        read_prices(tmp_path / "funds.csv")
    cli("ingest", tmp_path / "funds.csv", tmp_path / "bars.csv", "--wide")
    stored = cli.frame("SELECT symbol, list(close ORDER BY date) AS closes FROM prices GROUP BY 1")
    stored = dict(stored.to_numpy())
    assert len(stored.pop("bars")) == 60
    assert stored == truth.to_dict("list")


def test_stating_wide_does_not_merge_securities(tmp_path):
    frame = stacked(np.random.default_rng(0), [10001, 10002])[["id", "date", "close"]]
    frame.rename(columns={"close": "zz"}).to_csv(tmp_path / "two.csv", index=False)
    load = read_prices(tmp_path / "two.csv", stated=FileSettings(wide=True))
    assert list(closes(load)) == ["10001", "10002"]
