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
        read(frame.assign(ended=frame["began"].shift(-1)))
    assert len(read(frame.assign(ended=frame["began"])).prices) == 60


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


@pytest.mark.parametrize(
    "names",
    [
        ["OpnPric", "HghPric", "LwPric", "ClsPric"],
        ["Opnprc", "Hiprc", "Loprc", "Clsprc"],
        ["Open", "High", "Low", "Latest"],
        ["OPENPRC", "ASKHI", "BIDLO", "PRC"],
        ["Day Open", "Day High", "Day Low", "Day Price"],
    ],
)
def test_compound_names_are_read_from_a_few_rows(read, names):
    truth = bars(np.random.default_rng(0), days=3)
    load = read(truth.set_axis(["date", *names], axis=1).assign(PrvsClsgPric=1.5))
    np.testing.assert_array_equal(load.prices[BARS], truth[BARS])


def test_compound_names_never_take_over_a_wide_table(read, random_prices):
    for names in (["CLS", "HGH"], ["Settle", "B"], ["CLS", "HGH", "LOW", *"ABCDEFGHIJK"]):
        assert sorted(closes(read(random_prices(30, names).reset_index()))) == sorted(names)


def test_an_open_is_not_taken_for_want_of_a_close(read):
    frame = stacked(np.random.default_rng(0), [600001, 600002])[["id", "date", "open"]]
    with pytest.raises(InputError, match="no closing price"):
        read(frame.rename(columns={"open": "Opnprc"}))


def test_a_price_outside_the_days_range_yields_to_one_inside(read):
    truth = bars(np.random.default_rng(0), days=5)
    frame = truth.rename(columns={"close": "Latest"})
    assert closes(read(frame.assign(Price=400.5))) == {"fund": truth["close"].tolist()}
    assert closes(read(frame.assign(Price=truth["open"]))) == {"fund": truth["open"].tolist()}


def test_a_close_rounded_past_its_high_is_still_a_close(read):
    truth = bars(np.random.default_rng(0), days=30)
    truth.loc[[3, 9], "close"] = truth["high"] + 0.001
    np.testing.assert_array_equal(read(truth, header=False).prices[BARS], truth[BARS])


def test_one_day_of_many_securities_is_keyed_by_the_likeliest_name(read):
    frame = stacked(np.random.default_rng(0), [17, 4, 99]).loc[0]
    assert list(closes(read(frame.assign(TckrSymb=["AA", "BB", "CC"])))) == ["AA", "BB", "CC"]


def test_an_id_that_changes_within_a_series_is_pointed_out(read):
    frame = bars(np.random.default_rng(0)).assign(stock_id=np.repeat([1604, 1264], 30))
    frame.loc[30:, BARS] /= 4  # as when a split brings a new id
    assert list(closes(read(frame))) == ["fund"]
    assert "--column symbol=stock_id" in " ".join(read(frame).notes)
    assert list(closes(read(frame, symbol="stock_id"))) == ["1264", "1604"]


def test_codes_keep_their_zeros_in_a_large_file(read, monkeypatch):
    monkeypatch.setattr("regimerisk.data.files.delimited.LARGE_BYTES", 0)
    frame = stacked(np.random.default_rng(0), ["600519", "000002"])[["date", "id", "close"]]
    assert list(closes(read(frame))) == ["000002", "600519"]


@pytest.mark.parametrize(
    "heading",
    [
        "Date,Large,Large\n,North,South\n,NL5,SL5\n",
        ",NL5,SL5\n,The north,The south\nunit,EUR,USD\nunit multiplier,one,one\n"
        "last update,2024-02-01 10:00:00,2024-02-01 10:00:00\n",
        "Name,North,South\nCode,NL5,SL5\nCURRENCY,E,U$\n",
    ],
)
def test_a_block_of_descriptions_is_named_by_its_codes(tmp_path, heading):
    (tmp_path / "a.csv").write_text(heading + "2024-01-15,1.5,7.5\n2024-01-16,1.6,7.6\n")
    assert closes(read_prices(tmp_path / "a.csv")) == {"NL5": [1.5, 1.6], "SL5": [7.5, 7.6]}


def test_one_close_among_a_funds_other_figures(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Date,GOLD Close,Ounces,Daily Share Volume\n"
        "2024-01-12,9.5,100,7\n2024-01-15,HOLIDAY,,\n2024-01-16,9.6,101,8\n"
    )
    assert closes(read_prices(tmp_path / "a.csv")) == {"GOLD": [9.5, 9.6]}


def test_a_file_with_no_dates_says_so(read):
    with pytest.raises(InputError, match="no column holds dates"):
        read(pd.DataFrame({"name": ["A", "B"], "close": [1.5, 2.5]}))


@pytest.mark.parametrize("form", ["{}", "prc{}d", "mid_{}"])
def test_names_that_differ_by_a_letter_are_a_bar(read, form):
    truth = bars(np.random.default_rng(0), days=4)
    frame = truth.rename(columns={role: form.format(role[0]) for role in BARS})
    np.testing.assert_array_equal(read(frame.assign(vw=50.5)).prices[BARS], truth[BARS])


def test_a_stated_close_brings_its_own_high_and_low(read):
    truth = bars(np.random.default_rng(0), days=4).set_index("date")
    frame = truth.add_prefix("bid_").join((1.001 * truth).add_prefix("ask_")).reset_index()
    np.testing.assert_array_equal(read(frame, close="bid_close").prices[BARS], truth)


def test_tickers_named_like_a_bar_stay_securities(read, random_prices):
    prices = random_prices(30, ["C", "H", "L", "O"]) * [1, 3, 0.5, 1]
    assert list(closes(read(prices.reset_index()))) == ["C", "H", "L", "O"]


def test_an_adjusted_close_under_an_odd_name_is_only_pointed_out(read):
    frame = bars(np.random.default_rng(0), days=4)
    load = read(frame.assign(AdjustmentClose=frame["close"] / 5))
    assert load.prices["adj_close"].isna().all()
    assert "--column adj_close=AdjustmentClose" in " ".join(load.notes)


def test_a_volume_that_spells_a_date_does_not_start_the_data(read):
    frame = stacked(np.random.default_rng(0), ["AA", "BB"]).reset_index(drop=True)
    frame = frame.assign(volume=1234567, start=[pd.Timestamp(it).value for it in frame["date"]])
    frame.loc[33, "volume"] = 18260216
    load = read(frame[["id", "volume", *BARS, "start"]])
    assert {name: len(it) for name, it in closes(load).items()} == {"AA": 60, "BB": 60}
    serials = frame.assign(start=frame["start"] // 86_400 // 10**9 + 25_569)
    with pytest.raises(InputError, match="no column holds dates"):
        read(serials[["id", "volume", *BARS, "start"]])


def test_one_securitys_figures_are_not_a_wide_table(read):
    rng = np.random.default_rng(0)
    frame = bars(rng)[["date", "close"]].rename(columns={"close": "Cena"})
    frame[["Kolicina", "Promet"]] = rng.lognormal(8, 0.5, (60, 2)).round()
    with pytest.raises(InputError, match="Kolicina, Promet move like volumes"):
        read(frame)
    assert closes(read(frame, close="Cena")) == {"fund": frame["Cena"].tolist()}


def test_a_ticker_that_passes_to_another_firm_is_pointed_out(read):
    frame = bars(np.random.default_rng(0)).assign(ticker="AA", PERMNO=np.repeat([7, 8], 30))
    assert "--column symbol=PERMNO" in " ".join(read(frame).notes)
    assert "PERMNO'" not in " ".join(read(frame.assign(PERMNO=7)).notes)


@pytest.mark.parametrize(
    "content",
    [
        '"AA.Open" "AA.Close"\n"2024-01-15" 1.4 1.5\n"2024-01-16" 1.5 1.6\n',
        '"symbol" "date" "close"\n"1" "AA" 2024-01-15 1.5\n"2" "AA" 2024-01-16 1.6\n',
    ],
)
def test_a_header_that_leaves_out_the_row_names(tmp_path, content):
    (tmp_path / "a.txt").write_text(content)
    assert closes(read_prices(tmp_path / "a.txt")) == {"AA": [1.5, 1.6]}


def test_funds_rebased_to_one_level_are_no_bar(read):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        steps = rng.normal(0, 0.01, (25, 1)) + rng.normal(0, 0.003, (25, 20))
        funds = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0))).add_prefix("Fund ").round(2)
        assert len(closes(read(funds.assign(date=bars(rng, days=25)["date"])))) == 20


def test_ordinary_wide_tables_stay_wide(read, random_prices):
    prices = random_prices(300, ["FXC", "FXH", "FXL"]).round(3)
    banded = prices.assign(FXH=prices["FXC"] * 1.05, FXL=prices["FXC"] / 1.05)
    with_cash = prices[["FXC"]].assign(Cash=25000)[["Cash", "FXC"]]
    shuffled = (1000 * prices.assign(B=np.geomspace(1, 30, 300))).sample(frac=1, random_state=0)
    for frame in (banded, with_cash, shuffled):
        assert sorted(closes(read(frame.reset_index()))) == sorted(frame.columns)


def test_a_second_download_after_a_split_is_the_same_security(read):
    old = bars(np.random.default_rng(0)).assign(symbol="AA", source="old")
    new = old[-5:].assign(close=old["close"] / 4, source="new")
    assert list(closes(read(pd.concat([old, new])))) == ["AA"]


def test_a_spare_column_of_bytes_is_ignored(tmp_path):
    frame = stacked(np.random.default_rng(0), ["AA", "BB"]).rename(columns={"id": "symbol"})
    frame.assign(row_id=[bytes([255, at]) for at in range(120)]).to_parquet(tmp_path / "a.parquet")
    assert list(closes(read_prices(tmp_path / "a.parquet"))) == ["AA", "BB"]


def test_a_market_value_is_no_close(read):
    frame = stacked(np.random.default_rng(0), ["AA", "BB"])[["id", "date", "close"]]
    with pytest.raises(InputError, match="no closing price"):
        read(frame.rename(columns={"close": "MktCap"}))


def test_an_empty_adjusted_close_yields_to_a_hinted_close(read):
    frame = bars(np.random.default_rng(0), days=4)[["date", "close"]]
    hinted = frame.rename(columns={"close": "Day Price"})
    assert closes(read(hinted.assign(Adjusted="-"))) == {"fund": frame["close"].tolist()}
    assert read(hinted.assign(Adjusted=7.5)).prices["close"].isna().all()


def test_ids_written_as_floats_are_whole(read):
    frame = stacked(np.random.default_rng(0), [10001.0, 10002.0])
    assert list(closes(read(frame))) == ["10001", "10002"]


def test_a_second_spelling_is_refused_beside_a_second_key(read):
    frame = stacked(np.random.default_rng(0), ["EQ", "N3"]).assign(symbol=["ab"] + ["AB"] * 119)
    with pytest.raises(InputError, match="Spell each symbol one way"):
        read(frame)
