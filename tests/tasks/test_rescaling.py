"""A history that is only multiplied by a factor changes no return, and stores no row."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from regimerisk.data.frames import Load, price_frame
from regimerisk.sql.fetches import record_fetches, stalest_first
from regimerisk.sql.prices import stored_prices
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.inputs.conflicts import reconcile
from regimerisk.tasks.inputs.loads import store_load

COLUMNS = ["high", "low", "close", "adj_close", "volume"]


@pytest.fixture
def warehouse(tmp_path):
    with open_for_writing(tmp_path) as opened:
        yield opened


def quoted(truth):
    return truth.astype(dict.fromkeys(COLUMNS, np.float32)).pipe(price_frame)


@pytest.mark.parametrize("source", ["yahoo", "file"])
@pytest.mark.parametrize("seed", range(3))
def test_dividends_and_splits_leave_the_past_and_a_correction_touches_its_day(
    warehouse, random_prices, source, seed
):
    rng = np.random.default_rng(seed)
    closes = random_prices(120, seed=seed)["A"]
    truth = pd.DataFrame({"close": closes, "adj_close": 0.9 * closes, "volume": 1200.0})
    truth = truth.assign(symbol="A", high=1.01 * closes, low=0.98 * closes).reset_index()

    def load(days):
        new = Load(quoted(truth[:days]), "test", whole=("A",))
        store_load(warehouse, reconcile(warehouse, new) if source == "file" else new, source)
        shown = warehouse.frame("FROM prices ORDER BY date")
        np.testing.assert_allclose(shown[COLUMNS], new.prices[COLUMNS], rtol=1e-6)
        return stored_prices(warehouse, source, ["A"], as_quoted=False)

    past = load(100)
    for days in range(101, 107):
        before = truth.index < days - 1
        if rng.random() < 0.4:
            split = rng.choice([2, 3, 0.1])
            truth.loc[before, COLUMNS[:-1]] /= split
            truth.loc[before, "volume"] *= split
        else:
            truth.loc[before, "adj_close"] *= rng.uniform(0.98, 0.999)
        now = load(days)
        pd.testing.assert_frame_equal(now[:-1], past, check_exact=True)
        past = now
    assert warehouse.rows("SELECT count(*) FROM price_versions") == [(106,)]
    assert warehouse.rows("SELECT count(*) FROM price_rescalings") == [(6,)]

    truth.loc[40, "adj_close"] *= 1.001
    truth.loc[50, "volume"] *= 2
    now = load(106)
    assert np.flatnonzero(now["adj_close"] != past["adj_close"]).tolist() == [40]
    current = warehouse.frame("FROM price_versions WHERE is_current ORDER BY date")
    np.testing.assert_allclose(current[COLUMNS], quoted(truth[:106])[COLUMNS], rtol=1e-6)
    first = stored_prices(warehouse, source, ["A"], load_id=1)
    np.testing.assert_allclose(first["close"], closes[:100], rtol=1e-7)


@pytest.mark.parametrize("whole", [False, True])
def test_500_symbols_get_in_over_a_few_limited_runs(warehouse, whole):
    symbols = [f"S{number}" for number in range(500)]
    for _ in range(2):
        served = []
        for _ in range(4):
            with recorded_run(warehouse, "pipeline", "{}", "0", None) as run:
                answered = stalest_first(run, symbols, whole)[:125]
                starts = dict.fromkeys(answered, dt.date(2000, 1, 1))
                record_fetches(warehouse, answered, [], starts)
                assert not set(answered) & set(stalest_first(run, symbols, whole))
            served += answered
        assert sorted(served) == sorted(symbols)
