"""Returns for the days on which a holding has none: before it starts, and while it is suspended.

Everything here is a log return in a holding's own currency, by the book's days.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.books.history.proxy import FEWEST_SHARED_DAYS, Proxy, ranked
from regimerisk.models.books.history.unseen import MOST_UNSEEN_DAYS, UnseenMove, residual_variances
from regimerisk.models.books.suspensions import Suspension
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries

REST_OF_BOOK = "the rest of the book"


@dataclass(frozen=True, eq=False)
class ProxyHistory:
    """One holding's returns, with none missing."""

    returns: FloatArray
    """What the risk model is fitted on."""
    source: str
    """Its proxies, in words."""
    noise: FloatArray
    """The part of `returns` that was drawn at random, outside suspensions."""
    gaps: FloatArray
    """Added to `returns`, this gives what a holder made: the proxy's part alone while the holding
    is suspended, and all the rest of its move on the day that it reopens."""
    reopenings: list[np.datetime64]
    unseen: UnseenMove | None


class Proxies:
    """Chooses what each column of a book's `returns`, which are NaN where missing, follows."""

    def __init__(
        self, returns: FloatArray, sizes: FloatArray, proxies: Mapping[str, Proxy]
    ) -> None:
        self.sizes, self.proxies = sizes, proxies
        self.total, self.present = np.zeros((2, len(returns)))
        for own, size in zip(returns.T, sizes, strict=True):
            if not size:
                continue
            is_known = ~np.isnan(own)
            self.total += size * np.where(is_known, own, 0.0)
            self.present += size * is_known

    def of(
        self, column: int, own: FloatArray, named: str | None, indices: Sequence[str]
    ) -> Iterator[Proxy]:
        """The one named, then the indices by their fit, then the rest of the book."""
        names = [named, *indices] if named else indices
        yield from ranked({name: self.proxies[name] for name in names}, own, named)
        size = self.sizes[column]
        others = self.present - size * np.isfinite(own)
        others[others <= 1e-9 * self.sizes.sum()] = np.nan
        yield Proxy(REST_OF_BOOK, (self.total - size * np.nan_to_num(own)) / others)


def suspended_rows(suspension: Suspension, days: Days) -> slice:
    """Of the returns between the book's `days`: those from its last close to its reopening.

    It is empty if the book had no day in a short suspension, whose move is then a day's return.
    """
    first = int(np.searchsorted(days[1:], suspension.last_close, side="right"))
    if suspension.reopened is None:
        return slice(first, len(days) - 1)
    last = int(np.searchsorted(days[1:], suspension.reopened))
    if first == last and not suspension.is_long:
        return slice(first, first)
    return slice(first, min(last + 1, len(days) - 1))


def proxy_history(
    series: PriceSeries,
    own: FloatArray,
    proxies: Iterable[Proxy],
    suspensions: Sequence[Suspension],
    calendar: PriceSeries,
    is_price: bool = True,
) -> ProxyHistory:
    """Fill what `own` lacks from the `proxies`, each in turn."""
    lacking, said, days = np.isnan(own), [], calendar.days
    returns, noise = np.nan_to_num(own), np.zeros(len(own))
    current = next((each for each in suspensions if each.reopened is None), None)
    is_unseen = np.zeros(len(own), dtype=bool)
    if current:
        is_unseen[suspended_rows(current, days)] = True
    variances, residuals = np.zeros(len(own)), own
    for proxy in proxies if lacking.any() else ():
        if (filled := lacking & proxy.known).any():
            followed, drawn, beta = proxy.past_for(series.symbol, own, is_price)
            if (unseen := filled & is_unseen).any():
                residuals = (own - followed) / proxy.volatility_scale
                steady = _steady_noise(residuals, drawn / proxy.volatility_scale, is_unseen)
                drawn = np.where(is_unseen, steady * proxy.volatility_scale, drawn)
                variances[unseen] = drawn[unseen] ** 2
            returns[filled], noise[filled] = followed[filled] + drawn[filled], drawn[filled]
            lacking &= ~filled
            said.append(f"{filled.sum():,} days from {proxy.name} at a beta of {beta:.2f}")
        if not lacking.any():
            break
    if lacking.any():
        said.append(f"{lacking.sum():,} days with no proxy, taken as unchanged")
        if (unseen := lacking & is_unseen).any():
            variances[unseen] = _steady_noise(own, returns, is_unseen)[unseen] ** 2

    followed = returns - noise
    gaps = _place_gaps(series, suspensions, calendar, returns, noise)
    move = None
    if current and len(counted := np.flatnonzero(is_unseen)[:MOST_UNSEEN_DAYS]):
        proxy_move, variance = float(followed[counted].sum()), float(variances[counted].sum())
        move = UnseenMove(series.symbol, current, len(counted), proxy_move, variance, residuals)
    reopenings = [each.reopened for each in suspensions if each.reopened is not None]
    return ProxyHistory(returns, "; ".join(said), noise, gaps, reopenings, move)


def _place_gaps(
    series: PriceSeries,
    suspensions: Sequence[Suspension],
    calendar: PriceSeries,
    returns: FloatArray,
    noise: FloatArray,
) -> FloatArray:
    """Give the `gaps` of a `ProxyHistory`, and change its `returns` and `noise` to match.

    A reopening's surprise is its move less the proxy's. The model is shown it at the size of one
    day's, so that it is neither blind to the news nor takes weeks of it for a day.
    """
    gaps, done, days = np.zeros(len(returns)), 0, calendar.days
    for suspension in suspensions:
        rows = suspended_rows(suspension, days)
        rows = slice(max(rows.start, done), rows.stop)
        if rows.start >= rows.stop:
            continue
        done, last = rows.stop, rows.stop - 1
        followed = returns[rows] - noise[rows]
        gaps[rows] = -noise[rows]
        noise[rows] = 0.0
        before, after = series.latest_rows(days[[rows.start, rows.stop]])
        if suspension.reopened is None or suspension.reopened > days[-1] or before < 0:
            continue
        surprise = np.log(series.closes.iloc[after] / series.closes.iloc[before]) - followed.sum()
        is_fitted = not calendar.follows_gap[rows.stop]
        one_day = surprise / np.sqrt(len(suspension.missed) + 1) if is_fitted else 0.0
        returns[last], gaps[last] = followed[-1] + one_day, surprise - one_day
    return gaps


def _steady_noise(residuals: FloatArray, drawn: FloatArray, is_unseen: BoolArray) -> FloatArray:
    """Residuals for the unseen days, each of its expected size, so that no draw jolts the VaR.

    Their signs are those of the last residuals, newest first, so that holdings whose prices
    stopped together still move together. With too few residuals, those `drawn` stand in.
    """
    known = residuals[np.isfinite(residuals)]
    if len(known) < FEWEST_SHARED_DAYS:
        known = drawn
    count = int(is_unseen.sum())
    signs = np.resize(np.where(known[::-1] < np.median(known), -1.0, 1.0), count)
    noise = np.zeros(len(residuals))
    noise[is_unseen] = signs * np.sqrt(residual_variances(known, count))
    return noise
