"""Checked prices and riskless rates, as the arrays that a backtest walks over."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.config.settings import PortfolioSettings
from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.markets.calendar import FIVE_DAYS, Days, Exchange, count_sessions
from regimerisk.models.markets.converted import ConvertedSeries
from regimerisk.models.markets.prices import LONG_GAP, Kind, Prices, PriceSeries
from regimerisk.models.markets.shared_days import ends_shared_day
from regimerisk.models.markets.suspects import LastingMoves, quarantine

CASH = "(cash)"
DAYS_PER_YEAR = 365.25
# In sessions. Long enough for most holidays of a market whose calendar is not known.
MAX_PRICE_AGE = 5
_DEFAULTS = PortfolioSettings()


@dataclass(frozen=True)
class Market:
    """One row a shared day and one column an asset. No row depends on a later one."""

    dates: pd.DatetimeIndex
    symbols: tuple[str, ...]
    exchanges: tuple[Exchange | None, ...]
    currencies: tuple[str | None, ...]
    kinds: tuple[Kind, ...]
    years: FloatArray
    """Calendar years since the first row."""
    returns: FloatArray
    """Simple returns since the asset's previous close; zero without a close, and at the first."""
    price_ages: NDArray[np.int16]
    """The asset's own sessions since its latest close, and -1 before its first."""
    first_rows: IntArray
    """By asset, the row from which its history counts as whole, once it has had a close."""
    is_unchanged: BoolArray
    """Where the price did not move in the asset's own currency, or has no close."""
    is_session: BoolArray
    """False on the holidays of the asset's exchange."""
    can_trade: BoolArray
    """Whether the row has a new close that is believed."""
    reopens: BoolArray
    """Where the return spans a long gap, and so is not one day's."""
    suspect: BoolArray
    """The days on which the rule for suspect closes set the return."""
    printed: dict[int, tuple[FloatArray, BoolArray]]
    """By asset, `returns` and `can_trade` on its suspect days, had every close been believed."""
    lasting: LastingMoves
    """Where the books depart from `returns`."""
    riskless_rates: FloatArray
    """The yearly rate known at each row."""

    def cash_returns(self) -> FloatArray:
        """What cash earns into each row: the previous row's rate, over the calendar days."""
        earned = np.expm1(np.log1p(self.riskless_rates[:-1]) * np.diff(self.years))
        return np.concatenate(([0.0], earned))

    def window(self, row: int, length: int, assets: IntArray) -> FloatArray:
        """The returns up to `row` that a model may fit: a move across a long gap is zero."""
        rows = slice(row + 1 - length, row + 1)
        returns = self.returns[rows].take(assets, axis=1)
        returns[self.reopens[rows].take(assets, axis=1)] = 0.0
        return returns

    def closing_hours(self, row: int, assets: IntArray) -> FloatArray:
        """Each asset's close, in hours after the row's UTC midnight; NaN with no known exchange."""
        day = days_of(self.dates[row : row + 1])
        exchanges = [self.exchanges[asset] for asset in assets]
        hours = {
            each: (each.closing_times(day).tz_localize(None)[0] - day[0]) / pd.Timedelta(hours=1)
            for each in set(exchanges)
            if each
        }
        return np.array([hours[each] if each else np.nan for each in exchanges])

    def as_printed(self) -> "Market":
        """With every close believed."""
        returns, can_trade = self.returns.copy(), self.can_trade.copy()
        for asset, printed in self.printed.items():
            rows = self.suspect[:, asset]
            returns[rows, asset], can_trade[rows, asset] = printed
        return replace(self, returns=returns, can_trade=can_trade, lasting=LastingMoves.of())

    def without_suspects(self) -> "Market":
        """With every suspect move counted as zero."""
        returns = np.where(self.suspect, 0.0, self.returns)
        return replace(self, returns=returns, lasting=LastingMoves.of())


def days_of(dates: pd.DatetimeIndex) -> Days:
    return dates.tz_localize(None).to_numpy().astype("datetime64[D]")


def build_market(
    prices: pd.DataFrame | Prices,
    riskless_rate: float,
    riskless_rates: pd.Series | None = None,
    suspect_loss: float = _DEFAULTS.suspect_loss,
    suspect_gain: float = _DEFAULTS.suspect_gain,
) -> Market:
    """A table of `prices` is dates by symbol, NaN where there is no close. Rates are yearly."""
    series = Prices.of(prices)
    if not series or CASH in series:
        raise InputError(f"prices need one column a symbol, at least one, and none named {CASH}")
    dates = _shared_dates(series, prices.index if isinstance(prices, pd.DataFrame) else None)
    days, shape = days_of(dates), (len(dates), len(series))
    returns, ages = np.zeros(shape), np.zeros(shape, np.int16)
    is_session, can_trade, reopens, suspect = (np.zeros(shape, np.bool_) for _ in range(4))
    is_unchanged = np.zeros(shape, np.bool_)
    printed = {}
    lasting: list[tuple[int, int, float]] = []
    for asset, each in enumerate(series.values()):
        rows, missed = each.latest_rows(days), each.sessions_missed(days)
        last_prices = _last_prices(each, rows)
        moves = np.nan_to_num(np.append(0.0, last_prices[1:] / last_prices[:-1] - 1))
        has_close = np.diff(rows, prepend=-1) > 0
        is_fresh, spans_gap = has_close & (missed == 0), _spans_gap(each, rows, days)
        believed, tradable = moves.copy(), is_fresh.copy()
        touched, stayed = quarantine(
            last_prices, believed, tradable, spans_gap, suspect_loss, suspect_gain
        )
        lasting += [(row, asset, move) for row, move in stayed.items()]
        if touched.any():
            printed[asset], suspect[:, asset] = (moves[touched], is_fresh[touched]), touched
        returns[:, asset], can_trade[:, asset], reopens[:, asset] = believed, tradable, spans_gap
        ages[:, asset] = np.minimum(missed, np.iinfo(np.int16).max)
        is_unchanged[:, asset] = believed == 0
        if isinstance(each, ConvertedSeries):  # a moving rate must not hide a stale price
            local = _last_prices(each.local, each.local.latest_rows(days))
            is_unchanged[1:, asset] |= local[1:] == local[:-1]
        is_due = np.diff(missed, prepend=-1) > 0 if each.exchange else True
        is_session[:, asset] = has_close | is_due
    return Market(
        dates=dates,
        symbols=tuple(series),
        exchanges=tuple(each.exchange for each in series.values()),
        currencies=tuple(each.currency for each in series.values()),
        kinds=tuple(each.kind for each in series.values()),
        years=(days - days[0]).view(np.int64) / DAYS_PER_YEAR,
        returns=returns,
        price_ages=ages,
        first_rows=np.array([_first_row(each, days) for each in series.values()]),
        is_unchanged=is_unchanged,
        is_session=is_session,
        can_trade=can_trade,
        reopens=reopens,
        suspect=suspect,
        printed=printed,
        lasting=LastingMoves.of(lasting),
        riskless_rates=_rates_as_of(dates, riskless_rate, riskless_rates),
    )


def _shared_dates(prices: Prices, given: pd.Index | None) -> pd.DatetimeIndex:
    """Of the dates `given`, or else of the closes. Exchange rates beside assets add none."""
    series = [each for each in prices.values() if each.kind in ("asset", "index")]
    series = series or list(prices.values())
    if given is None:
        days = series[0].days
        for each in series:
            if not np.array_equal(each.days, days):
                days = np.union1d(days, each.days)
        given = pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")
    dates = pd.DatetimeIndex(given)
    if not dates.normalize().is_unique:
        raise InputError("prices must be daily, with one row a date")
    dates = dates[ends_shared_day(series, days_of(dates))]
    if dates.empty:
        raise InputError("there are no dates of prices")
    return dates


def _last_prices(series: PriceSeries, rows: IntArray) -> FloatArray:
    """The closes at the series' latest `rows`, and NaN before its first."""
    return np.append(series.closes.to_numpy(np.float64), np.nan)[rows]


def _first_row(series: PriceSeries, days: Days) -> int:
    """The row of the first close, or of the holidays that lead up to it.

    Prices that are cut at one date start on different days if a market was shut then. So a series
    that starts within `MAX_PRICE_AGE` sessions of the first row starts with it.
    """
    if not len(series.days):
        return len(days)
    earlier = days[days < series.days[0]]
    missed = np.arange(len(earlier), 0, -1)  # with no known exchange, every row is a session
    if series.exchange:
        eves = np.full(len(earlier), series.days[0] - 1)
        missed = count_sessions(earlier - 1, eves, FIVE_DAYS, series.exchange)
    if len(earlier) and missed[0] <= MAX_PRICE_AGE:
        return 0
    return int(np.count_nonzero(missed))


def _spans_gap(series: PriceSeries, rows: IntArray, days: Days) -> BoolArray:
    """By day, from the series' latest `rows`. In a table of months or years, a step is no gap."""
    gaps = np.append(series.follows_gap.cumsum(), 0)[rows]
    is_far = np.append(True, np.diff(days).view(np.int64) > LONG_GAP)
    is_usual_step = is_far & np.append(True, is_far[:-1])
    spans: BoolArray = (np.diff(gaps, prepend=0) > 0) & ~is_usual_step
    return spans


def _rates_as_of(dates: pd.DatetimeIndex, constant: float, rates: pd.Series | None) -> FloatArray:
    if rates is None or rates.empty:
        return np.full(len(dates), constant)
    if not isinstance(rates.index, pd.DatetimeIndex):
        raise InputError("riskless rates must be indexed by date")
    rates = rates.dropna().sort_index(kind="stable")
    unusable = rates[rates.abs() >= 1]
    if len(unusable):
        raise InputError(
            f"the riskless rate on {unusable.index[0]:%Y-%m-%d} is {unusable.iloc[0]}; "
            "rates are yearly fractions, such as 0.05 for 5%"
        )
    known = np.concatenate(([constant], rates.to_numpy(dtype=np.float64)))
    return known[rates.index.as_unit("us").searchsorted(dates.as_unit("us"), side="right")]
