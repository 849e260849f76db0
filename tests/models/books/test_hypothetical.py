from regimerisk.config.settings import RiskSettings
from regimerisk.data.demo import DEMO_BOOK, load_demo
from regimerisk.models.books.measure import measure_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS


def test_what_a_put_saved_in_one_crash_does_not_lower_later_forecasts():
    """Apple halved in 2000. Taking that off the VaR would break it in 3% of periods."""
    held = {holding.symbol for holding in DEMO_BOOK.holdings}
    prices = Prices(
        PriceSeries(symbol, rows.set_index("date")["close"]["1995":])
        for symbol, rows in load_demo().prices.groupby("symbol")
        if symbol in held
    )
    model = RISK_MODELS.build("ensemble", {"regime_weight": 0})
    settings = RiskSettings(horizons=(20,), tail_probabilities=(0.01,), refit_every=60)
    [cell] = measure_book(DEMO_BOOK, prices, model, "ensemble", settings).risk.itertuples()
    assert 0.004 < cell.violations / cell.observations < 0.02
