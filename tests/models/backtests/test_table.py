import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regimerisk.config.errors import InputError
from regimerisk.models.backtests import backtest_table, check_forecasts
from regimerisk.models.backtests.table import backtest_tables
from regimerisk.sql.warehouse import open_for_writing

pytestmark = pytest.mark.filterwarnings("error")
RETURNS = 0.01 * np.random.default_rng(3).standard_normal(1500)
VAR, ES = 0.016449, 0.020627


def record(returns=RETURNS, model="right", scale=1.0, horizon=1):
    return pd.DataFrame(
        {
            "model": model,
            "horizon_days": horizon,
            "tail_probability": 0.05,
            "origin_date": pd.date_range("2010-01-01", periods=len(returns)),
            "var": VAR * scale,
            "es": ES * scale,
            "realized_return": returns,
            "pit": stats.norm.cdf(returns, scale=0.01 * scale),
            "tested": True,
        }
    )


@pytest.mark.parametrize(
    ("returns", "verdict"),
    [
        (RETURNS, "passes"),
        (np.abs(RETURNS), "fails: too few violations"),
        (np.append(np.zeros(59), -0.02), "too few observations"),
        (np.full(300, -0.02), "fails: too many violations"),
        (np.full(10, -0.02), "fails: too many violations"),
        (np.array([-0.02]), "too few observations"),
        (np.full(5, np.nan), "too few observations"),
        (np.where(RETURNS < -VAR, 1.3 * RETURNS, RETURNS), "fails: ES too small"),
        (np.sort(RETURNS.reshape(5, -1)).ravel(), "fails: violations cluster"),
        (np.minimum(RETURNS, 0), "passes, in the tail only"),
    ],
)
def test_the_verdict_names_the_fault(returns, verdict):
    [row] = backtest_table(record(returns)).to_dict("records")
    assert row["verdict"] == verdict
    assert all(np.isnan(row[name]) or 0 <= row[name] <= 1 for name in row if name.endswith("_p"))


def test_missing_es_and_pit_leave_their_tests_empty():
    whole, bare = (backtest_table(f) for f in (record(), record().drop(columns=["es", "pit"])))
    empty = bare.columns[bare.isna().all()]
    empty = empty[~empty.str.endswith("diebold_mariano_p")]
    assert len(empty) == 15 and whole[empty].notna().all(axis=None)
    pd.testing.assert_frame_equal(bare.drop(columns=empty), whole.drop(columns=empty))
    assert list(backtest_table(record()[:0])) == list(whole)


def test_models_are_ranked_on_the_dates_that_they_share():
    crash = np.append(np.full(100, -0.5), RETURNS[100:])
    models = [record(crash), record(crash, "twin"), record(crash, "wide", 2)[100:]]
    forecasts = pd.concat([*models, record(model="unused").assign(tested=False)])
    table = backtest_table(forecasts)
    assert list(table["compared_observations"]) == [1400, 1400, 0, 1400]
    assert list(table["loss_rank"].fillna(0)) == [1, 1, 0, 3]
    assert list(table["in_confidence_set"].dropna()) == [True, True, False]
    np.testing.assert_allclose(table["diebold_mariano_p"], [np.nan, 1, np.nan, 0], atol=1e-6)
    pd.testing.assert_frame_equal(backtest_table(forecasts.sample(frac=1, random_state=0)), table)


def test_the_views_give_each_model_a_verdict(tmp_path):
    frames = [record(np.full(3, np.nan), "new")]
    for horizon in (1, 2, 3):
        frames += [record(horizon=horizon), record(RETURNS, "low", 0.7 + horizon / 100, horizon)]
        frames.append(record(RETURNS, "unlucky", 1.06 if horizon == 2 else 1.01, horizon))
    table = backtest_table(pd.concat(frames))
    with open_for_writing(tmp_path) as warehouse:
        warehouse.rows(
            """INSERT INTO store.runs BY NAME SELECT 'r' AS run_id, 'pipeline' AS kind,
            'completed' AS status, now() AS started_at, '{}' AS config, '' AS code_version"""
        )
        warehouse.append("var_backtests", table.assign(run_id="r", symbol="A"))
        assert set(warehouse.frame("FROM var_backtests")) == {"run_id", "symbol", *table}
        rows = warehouse.rows("SELECT model, verdict, rank FROM latest_model_verdicts ORDER BY 1")
    low, new, right, unlucky = rows
    assert low[1].startswith("fails: 3 of 3; at worst, too many violations") and low[2] == 3
    assert new[1:] == ("too few observations", None)
    assert right[1] == "passes 3 of 3"
    assert unlucky[1] == "passes 2 of 3, but too few violations (2-day 95% VaR)"


def test_the_public_function_converts_only_what_it_is_told_to():
    row = check_forecasts(RETURNS, VAR, 0.05, es=ES)
    assert row["violations"] == (RETURNS < -VAR).sum() and row["anderson_darling_p"] is None
    with pytest.raises(InputError, match="var_sign='negative'"):
        check_forecasts(RETURNS, -100 * VAR, 0.05)
    told = {"var_sign": "negative", "var_unit": "percent"}
    assert check_forecasts(RETURNS, -100 * VAR, 0.05, es=-100 * ES, **told) == pytest.approx(row)
    with pytest.raises(InputError, match="shape"):
        check_forecasts(RETURNS, [VAR] * 3, 0.05)
    with pytest.raises(InputError, match="descend"):
        check_forecasts(record().set_index("origin_date")["realized_return"][::-1], VAR, 0.05)


def test_many_series_at_once_equal_each_alone():
    series = {
        "B": pd.concat([record(), record(RETURNS[300:], "wide", 1.5)]),
        "A": record(-RETURNS[:700], horizon=5),
    }
    rows = pd.concat(each.assign(symbol=symbol) for symbol, each in series.items())
    alone = [backtest_table(series[symbol]).assign(symbol=symbol) for symbol in "AB"]
    together = backtest_tables(rows.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True))
