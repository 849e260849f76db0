import datetime as dt
import math
import re
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import CONTRACTS, Future
from regimerisk.models.instruments.interface import MarketData, Quote, UnpricedError
from regimerisk.models.instruments.options import Option, parse_option
from regimerisk.models.instruments.registry import KINDS, instrument_of, series_needed
from regimerisk.models.instruments.rolls import SCHEDULES
from regimerisk.models.instruments.terms import Description, terms_of
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Event, Security

TODAY = dt.date(2024, 6, 12)
DATES = pd.bdate_range(end=TODAY, periods=600)
SHOCKS = np.random.default_rng(0).standard_normal((3, len(DATES)))


def after(days):
    return TODAY + dt.timedelta(days)


def walk(symbol, last, moves, **more):
    levels = np.cumsum(moves)
    return PriceSeries(symbol, pd.Series(last * np.exp(levels - levels[-1]), DATES), **more)


def yields(symbol, last):
    return walk(symbol, math.exp(last), 3e-4 * SHOCKS[2], security=Security(symbol, "yield"))


SPY = walk("SPY", 100.0, 0.01 * SHOCKS[0])
VIX = walk("^VIX", 25.0, 0.03 * SHOCKS[1] - 0.04 * SHOCKS[0])
CURVE = [yields("^IRX", 0.05), yields("^FVX", 0.044), yields("^TNX", 0.043), yields("^TYX", 0.045)]
FUNDS = [walk("LQD", 100.0, 0.004 * SHOCKS[1]), walk("HYG", 80.0, 0.005 * SHOCKS[1])]
PARALLEL = {each.symbol: np.array([-0.02, 0.0, 0.01]) for each in CURVE}


@dataclass
class Moves:
    """Each move builds up evenly until the end."""

    end: dt.date
    given: dict

    def moves(self, factor, until=None):
        size = len(next(iter(self.given.values())))
        share = (until - TODAY) / (self.end - TODAY) if until else 1
        return share * np.asarray(self.given.get(factor, np.zeros(size)), float)


def built(terms, price=None, series=(SPY, VIX, *CURVE, *FUNDS), quoted=TODAY, proxy=None):
    quote = None if price is None else Quote(price, quoted, "file")
    return instrument_of(terms, MarketData(Prices(series), TODAY, quote, proxy))


def option(right="put", strike=100.0, days=60, style="american", on="SPY"):
    return Option(on, on, after(days), strike, right, style=style)


def ql_date(day):
    return ql.Date(day.day, day.month, day.year)


def peer_price(terms, ours, spot=100.0, more_volatility=0.0, day=TODAY):
    today, count = ql_date(day), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    surface = ql.BlackConstantVol(
        today, ql.NullCalendar(), ours.volatility + more_volatility, count
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, ours.dividend_yield, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, ours.rate, count)),
        ql.BlackVolTermStructureHandle(surface),
    )
    payoff = ql.PlainVanillaPayoff(1 if terms.right == "call" else -1, terms.strike)
    if terms.style == "european":
        peer = ql.VanillaOption(payoff, ql.EuropeanExercise(ql_date(terms.expiry)))
        peer.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    else:
        peer = ql.VanillaOption(payoff, ql.AmericanExercise(today, ql_date(terms.expiry)))
        peer.setPricingEngine(ql.QdFpAmericanEngine(process))
    return peer.NPV()


def paying(dividend_yield):
    """SPY, with adjusted closes that gain on its quotes at that rate."""
    years = (DATES - DATES[-1]).days.to_numpy() / 365
    return replace(SPY, quotes=SPY.closes * np.exp(-dividend_yield * years))


@pytest.mark.parametrize(("style", "tolerance"), [("european", 1e-3), ("american", 0.03)])
@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("strike", [92.0, 100.0, 108.0])
@pytest.mark.parametrize("days", [20, 365])
def test_an_options_price_and_greeks_are_quantlibs(style, tolerance, right, strike, days):
    terms = option(right, strike, days, style)
    ours = built(terms, series=[paying(0.04), VIX, *CURVE])
    assert ours.dividend_yield == pytest.approx(0.04)
    down, price, up = (peer_price(terms, ours, spot) for spot in (99.9, 100.0, 100.1))
    calmer, wilder = (peer_price(terms, ours, more_volatility=step) for step in (-1e-3, 1e-3))
    greeks = ours.sensitivities()
    assert ours.price == pytest.approx(price, abs=tolerance)
    assert greeks.delta == pytest.approx(100 * (up - down) / 0.2, rel=tolerance)
    assert greeks.exposure == pytest.approx(100 * greeks.delta)
    gamma = (up - 2 * price + down) / 0.1**2
    assert greeks.gamma == pytest.approx(100 * gamma * 100**2 / 100, rel=2 * tolerance)
    assert greeks.vega == pytest.approx((wilder - calmer) / 2e-3, rel=tolerance)
    aged = peer_price(terms, ours, day=after(1))
    assert greeks.theta == pytest.approx(100 * (aged - price), rel=2 * tolerance)


@pytest.mark.parametrize("days", [1, 14])
def test_deep_in_the_money_an_option_on_the_market_still_has_an_error(days):
    put = built(option(strike=140.0, days=30, style="european"))
    sessions = np.busday_count(TODAY, after(days))
    one_deviation = 0.01 * math.sqrt(sessions)
    still, strayed = put.pnl(Moves(after(days), {"SPY forward error": [0, one_deviation]}))
    a_days_move = 100 * 100.0 * 0.86 * 0.25 / math.sqrt(252)
    assert still - strayed == pytest.approx(0.17 * a_days_move, rel=0.01)


def wild_moves(instrument, days):
    random = np.random.default_rng(1)
    sizes = zip(instrument.factors, (0.3, 0.8, 0.05, 0.0), strict=True)
    return Moves(after(days), {each.name: size * random.normal(size=500) for each, size in sizes})


@pytest.mark.parametrize("days", [1, 28])
def test_a_call_less_a_put_gains_what_the_forward_does(days):
    series = [paying(0.03), VIX, *CURVE]
    call, put = (
        built(option(side, 95.0, style="european"), series=series) for side in ("call", "put")
    )
    moves = wild_moves(call, days)
    shares = 100 * math.exp(-0.03 * 60 / 365) * np.expm1(moves.moves("SPY"))
    loan = 95 * (math.exp(-call.rate * (60 - days) / 365) - math.exp(-call.rate * 60 / 365))
    assert call.pnl(moves) - put.pnl(moves) == pytest.approx(100 * (shares - loan), abs=1e-6)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("strike", [20.0, 100.0, 400.0])
@pytest.mark.parametrize("days", [1, 2, 30, 900])
def test_a_bought_option_loses_at_most_its_price_and_gains_with_its_side(right, strike, days):
    bought = built(option(right, strike, days))
    assert bought.pnl(wild_moves(bought, 1)).min() >= -bought.value - 1e-9
    along = bought.pnl(Moves(after(1), {"SPY": np.linspace(-2, 2, 400)}))
    assert (np.diff(along) * (1 if right == "call" else -1)).min() > -1e-6


def test_an_option_that_expires_within_the_horizon_pays_off_on_its_own_day():
    put = built(option(days=7), 1.5)
    pnl = put.pnl(Moves(after(14), {"SPY": [2 * math.log(0.9), 0.2]}))
    assert pnl == pytest.approx([850, -150])


def test_an_expired_option_is_its_payoff_and_has_no_risk():
    call = built(option("call", 50.0, days=-5), 3.0, quoted=after(-9))
    assert call.value == pytest.approx(100 * (SPY.closes[str(after(-5))] - 50))
    assert not call.pnl(Moves(after(1), {"SPY": [0.1]})).any()
    assert "expired" in call.remarks[0]


def test_a_quote_sets_the_volatility_and_an_estimate_says_that_it_is_one():
    quoted = built(option(), 5.0)
    assert peer_price(option(), quoted) == pytest.approx(5.0, abs=0.01)
    assert not any("estimate" in remark for remark in quoted.remarks)
    assert "estimate" in built(option()).remarks[0]


@pytest.mark.parametrize("price", [0.0, 4.0, 900.0, math.nan])
def test_a_price_that_no_volatility_gives_is_named_and_not_used(price):
    put = built(option(strike=110.0), price)
    assert put.price == built(option(strike=110.0)).price
    assert "implies none" in put.remarks[0]


def test_an_old_quote_is_carried_as_a_scenario_would_have_moved_it():
    then, terms = after(-14), option(style="european")
    prices = Prices([SPY, VIX])
    old = instrument_of(terms, MarketData(prices, then, Quote(9.0, then, "file")))
    moves = {
        name: np.log([each.closes.iloc[-1] / each.closes[str(then)]])
        for name, each in prices.items()
    }
    carried = built(terms, 9.0, [SPY, VIX], quoted=then)
    assert carried.value == pytest.approx(900 + old.pnl(Moves(TODAY, moves)).item())


def test_a_split_since_the_quote_leaves_the_option_on_the_old_shares():
    record = Security("SPY", "fund", events=(Event(after(-2), ratio=4.0),))
    quotes = SPY.closes * np.where(DATES.date < after(-2), 1, 0.25)
    split = replace(SPY, closes=SPY.closes / 4, quotes=quotes, security=record)
    whole, parted = (built(option(), 6.0, [each, VIX], after(-7)) for each in (paying(0), split))
    assert parted.value == pytest.approx(whole.value)
    assert parted.sensitivities().delta == pytest.approx(4 * whole.sensitivities().delta)


def test_volatility_follows_its_index_and_less_so_at_a_longer_tenor():
    def rise(days):
        put = built(option(days=days))
        return put.slopes()["^VIX"] / (100 * put.sensitivities().vega * put.volatility)

    assert rise(7) > 1 > rise(30) > 0.7 > rise(365) > 0.2
    assert built(option(strike=85.0)).volatility > 1.2 * built(option()).volatility


def test_with_no_index_volatility_rises_as_the_underlying_falls():
    put = built(option(), series=[SPY])
    assert put.factors[1].kind == "volatility"
    assert put.factors[1].series.log_returns.corr(SPY.log_returns) < -0.9
    assert any("no volatility index" in remark for remark in put.remarks)


def test_an_option_uses_nothing_after_its_day():
    day = after(-30)
    cut = [replace(each, closes=each.closes[: str(day)]) for each in (SPY, *CURVE)]
    early, late = (
        instrument_of(option(), MarketData(Prices(each), day)) for each in (cut, [SPY, *CURVE])
    )
    assert early.price == late.price
    for one, other in zip(early.factors, late.factors, strict=True):
        assert one.series.closes.equals(other.series.closes[: str(day)])


def test_a_reports_variance_leaves_the_option_once_it_is_past():
    def decay(*events):
        stock = replace(SPY, symbol="ACME", security=Security("ACME", "stock", events=events))
        call = built(option("call", days=9, on="ACME"), 3.0, [stock, VIX])
        return call.pnl(Moves(after(1), {"ACME": [0.0]})).item()

    tonight = Event(TODAY, "earnings", time="after_close")
    assert decay(tonight) < -100 < -30 < decay() < decay(replace(tonight, date=after(5)))
    assert decay(replace(tonight, time="before_open")) == pytest.approx(decay(), rel=0.01)
    assert decay(replace(tonight, date=after(20))) == pytest.approx(decay())


def peer_bond(terms):
    ql.Settings.instance().evaluationDate = ql_date(TODAY)
    schedule = ql.MakeSchedule(
        ql.Date(1, 1, 2020),
        ql_date(terms.maturity),
        ql.Period("6M"),
        backwards=True,
        endOfMonth=True,
    )
    count = ql.ActualActual(ql.ActualActual.ISMA)
    if terms.kind == "corporate":
        count = ql.Thirty360(ql.Thirty360.BondBasis)
    if terms.kind == "bill":
        bill = ql.ZeroCouponBond(0, ql.NullCalendar(), 100, ql_date(terms.maturity))
        return bill, (ql.Actual365Fixed(), ql.Compounded, ql.Semiannual)
    bond = ql.FixedRateBond(0, 100, schedule, [terms.coupon], count, ql.Unadjusted)
    return bond, (count, ql.Compounded, ql.Semiannual)


NOTE = Bond("treasury", 0.0225, dt.date(2027, 11, 15), "USD")
CORPORATE = Bond("corporate", 0.05, dt.date(2033, 3, 20))


@pytest.mark.parametrize(
    ("terms", "price"),
    [
        (NOTE, 93.0),
        (Bond("treasury", 0.04, dt.date(2053, 2, 28), "USD"), 92.0),
        (Bond("bill", 0.0, dt.date(2024, 11, 7), "USD"), 97.9),
        (CORPORATE, 96.0),
    ],
)
def test_a_bonds_value_dv01_and_shocks_are_quantlibs(terms, price):
    ours, (peer, basis) = built(terms, price), peer_bond(terms)
    rate = peer.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *basis)
    assert ours.value == pytest.approx((price + peer.accruedAmount()) / 100)
    dv01 = ours.value * ql.BondFunctions.duration(peer, rate, *basis, ql.Duration.Modified) / 1e4
    assert ours.sensitivities().dv01 == pytest.approx(dv01, rel=1e-4)
    shocked = [(peer.cleanPrice(rate + move, *basis) - price) / 100 for move in PARALLEL["^TNX"]]
    assert ours.pnl(Moves(TODAY, PARALLEL)) == pytest.approx(shocked, abs=1e-6)


def test_a_coupon_or_the_face_that_is_paid_within_the_horizon_is_no_loss():
    note = built(replace(NOTE, maturity=dt.date(2027, 6, 15)), 94.0)
    earned = note.value * ((1 + note.yield_to_maturity / 2) ** (14 / 183) - 1)
    assert note.pnl(Moves(after(14), PARALLEL))[1] == pytest.approx(earned, rel=0.02)
    bill = built(Bond("bill", 0.0, after(7), "USD"), 99.9)
    assert bill.pnl(Moves(after(14), PARALLEL)) == pytest.approx([0.001] * 3)
    matured = built(Bond("bill", 0.0, after(-7), "USD"))
    assert (matured.value, matured.sensitivities().dv01) == (1, 0)


def test_a_bill_with_no_price_is_at_the_quoted_discount():
    bill = built(Bond("bill", 0.0, after(91), "USD"))
    assert bill.price == pytest.approx(100 * (1 - 0.05 * 91 / 360))


@pytest.mark.parametrize(("price", "fund"), [(96.0, "LQD"), (75.0, "HYG")])
def test_a_corporate_bond_moves_with_the_fund_that_its_spread_suggests(price, fund):
    bond = built(CORPORATE, price)
    assert bond.pnl(Moves(TODAY, {f"{fund} credit": [-0.05]})).item() < -0.02
    assert any("default" in remark for remark in bond.remarks)


def test_a_credit_fund_that_only_follows_yields_adds_no_risk():
    fund = walk("LQD", 100.0, -8.3 * 3e-4 * SHOCKS[2])
    credit = built(CORPORATE, 96.0, [*CURVE, fund]).factors[-1].series
    assert credit.log_returns.std() < 0.05 * fund.log_returns.std()


def test_a_foreign_bond_follows_its_proxy():
    bond = built(Bond("other", currency="EUR"), 90.0, proxy="LQD")
    assert bond.currency == "EUR"
    assert bond.pnl(Moves(after(1), {"LQD": [math.log(0.9)]})) == pytest.approx([-0.09])


@pytest.mark.parametrize(
    ("terms", "price", "series", "remedy"),
    [
        (option(on="ACME"), 1.0, [SPY], "ACME has no prices"),
        (option(), 1.0, [replace(SPY, closes=SPY.closes[-5:])], "more of its prices"),
        (parse_option("VIX240717C00020000"), 1.0, [VIX], "VIX future"),
        (NOTE, 93.0, CURVE[:1], r"\^FVX"),
        (NOTE, 0.93, CURVE, "100 of face"),
        (replace(NOTE, maturity=None), 93.0, CURVE, "maturity"),
        (replace(NOTE, currency="EUR"), 93.0, CURVE, "proxy"),
        (CORPORATE, 96.0, CURVE, "LQD"),
        (Future("XY", "XY=F"), 1.0, [SPY], "multiplier"),
        (CONTRACTS["ES"], None, [SPY], "`price` column"),
        (CONTRACTS["CL"], 70.0, [SPY], "CL=F has no prices"),
    ],
)
def test_what_cannot_be_valued_names_its_remedy(terms, price, series, remedy):
    with pytest.raises(UnpricedError, match=remedy):
        built(terms, price, series)


@pytest.mark.parametrize(
    ("root", "index", "size", "currency"), [("MES", "^GSPC", 5, "USD"), ("HSI", "^HSI", 50, "HKD")]
)
def test_an_index_future_with_no_series_follows_its_index(root, index, size, currency):
    future = built(CONTRACTS[root], series=[replace(SPY, symbol=index)])
    assert index in series_needed(CONTRACTS[root])
    assert (future.value, future.currency) == (0, currency)
    assert future.pnl(Moves(after(1), {index: [math.log(1.02)]})) == pytest.approx([2 * size])


def test_every_contract_with_a_continuous_series_has_its_roll_dates():
    continuous = [each for each in CONTRACTS.values() if each.series.endswith("=F")]
    assert {each.full_size for each in continuous} == set(SCHEDULES)


@pytest.fixture
def real(market_data):
    def read(symbol, path):
        closes = pd.read_csv(market_data / f"{path}.csv", index_col="date", parse_dates=True)
        return PriceSeries(symbol, closes["close"][closes["close"] > 0])

    return read


def test_a_futures_hedge_of_spy_leaves_only_the_basis(real):
    quoted, spy = real("ES=F", "derivatives/ES=F"), real("SPY", "assets/SPY")
    rolled = built(CONTRACTS["ES"], series=[quoted, real("^GSPC", "indices/GSPC")]).factors[0]
    before, left = (
        (each.log_returns - spy.log_returns)["2023":] for each in (quoted, rolled.series)
    )
    assert left.abs().quantile(0.99) < 0.003 < 0.01 < before.abs().quantile(0.99)


def test_the_calendar_rule_takes_out_a_roll_and_keeps_a_crash(real):
    oil = built(CONTRACTS["CL"], series=[real("CL=F", "derivatives/CL=F")]).factors[0].series
    assert oil.log_returns["2020-04-21"] == pytest.approx(math.log(10.01 / 18.27))
    gaps = np.zeros(len(DATES))
    gaps[DATES.get_indexer(["2023-12-18", "2024-03-18", "2024-03-20"])] = 0.01, -0.1, 0.01
    moves = (
        built(CONTRACTS["ES"], series=[walk("ES=F", 5000.0, gaps)]).factors[0].series.log_returns
    )
    assert moves[moves.abs() > 1e-9].tolist() == pytest.approx([-0.1, 0.01])


@pytest.mark.parametrize("terms", [option(), option("call"), NOTE, CORPORATE, CONTRACTS["ES"]])
def test_slopes_are_the_pnl_of_small_moves(terms):
    held = built(terms, series=[SPY, VIX, *CURVE, *FUNDS, replace(SPY, symbol="ES=F")])
    assert list(held.slopes()) == [factor.name for factor in held.factors]
    for name, slope in held.slopes().items():
        down, up = held.pnl(Moves(TODAY, {name: [-1e-5, 1e-5]}))
        assert slope == pytest.approx((up - down) / 2e-5, rel=5e-3)


def test_the_manuals_new_kind_of_instrument_is_read_and_valued(monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    module = type(sys)("forwards")
    monkeypatch.setitem(sys.modules, "forwards", module)
    exec(re.search(r"kind of instrument\n.*?```python\n(.*?)```", page, re.S)[1], vars(module))
    monkeypatch.setitem(KINDS, module.Forward, "forwards:PricedForward")
    terms = terms_of(Description("FORWARD SPY 90"), TODAY)
    assert series_needed(terms) == ["SPY"]
    assert built(terms).value == pytest.approx(10)


def test_the_registry_loads_no_pricing():
    code = "import sys, regimerisk.models.instruments.registry; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0
