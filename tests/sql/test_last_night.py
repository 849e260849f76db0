"""A change in the VaR is explained from what the warehouse stored of the run before."""

import pandas as pd
import pytest

from regimerisk.config.settings import RiskSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.measure import measure_book
from regimerisk.models.markets.prices import Prices
from regimerisk.models.registry import RISK_MODELS
from regimerisk.sql.books import after_last_night, past_books, store_book_risk, store_held
from regimerisk.sql.last_night import var_changed_since, without_last_runs
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing

RISK = RiskSettings(window=200, horizons=(1,), tail_probabilities=(0.01,))


def run_on(warehouse, runs, closes, **quantities):
    """The headline VaR and its changes, measured from the inputs as a replay would read them."""
    holdings = (Holding(symbol, symbol, quantity=size) for symbol, size in quantities.items())
    book = Book("mine", (*holdings, Holding("USD", "USD", "cash", 500.0)), "USD")
    book = after_last_night(warehouse, book, dict.fromkeys(closes, closes.index[-1].date()))
    with recorded_run(warehouse, "pipeline", "{}", "0", None) as run:
        store_held(run, {"mine": book})
        book = past_books(warehouse, run.id)["mine"]
        result = measure_book(book, Prices.of(closes), RISK_MODELS.build("ewma", {}), "ewma", RISK)
        store_book_risk(run, result, None)
    runs.append((run.id, book))
    return result.risk["var_amount"].item(), result.var_changes.set_index("cause")["amount"]


def test_runs_over_two_nights(tmp_path, random_prices):
    closes = random_prices(300, ("A", "B"))
    runs = []
    with open_for_writing(tmp_path) as warehouse:
        for _ in range(2):
            first, changes = run_on(warehouse, runs, closes[:-1], A=100, B=50)
            assert changes.empty
        second, overnight = run_on(warehouse, runs, closes, A=100, B=50)
        assert overnight.sum() == pytest.approx(second - first)
        assert list(overnight[overnight != 0].index) == ["prices", "volatility"]
        for _ in range(2):
            _, changes = run_on(warehouse, runs, closes, A=100, B=50)
            pd.testing.assert_series_equal(changes, overnight)
        for _ in range(2):
            edited, changes = run_on(warehouse, runs, closes, A=100)
            assert changes[changes != 0].to_dict() == {"trades": edited - second}
        dearer, changes = run_on(warehouse, runs, 1.02 * closes, A=100)
        assert changes[changes != 0].to_dict() == {"prices": pytest.approx(dearer - edited)}

        # A repeated run may take the first one's results, unless the VaR has been another since.
        run_on(warehouse, runs, closes, A=100, B=50)
        for (run_id, book), (_, again), has_changed in [
            (runs[0], runs[1], False),
            (runs[2], runs[4], False),
            (runs[4], runs[-1], True),
        ]:
            assert without_last_runs(book) == without_last_runs(again)
            assert var_changed_since(warehouse, run_id, {"mine": again}) == has_changed
