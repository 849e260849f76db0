"""Which of its possible listings each holding is, by the file's prices and currencies."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regimerisk.models.books import shares
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.evidence import TOLERANCE, Evidence, last_price
from regimerisk.models.books.position import series_of
from regimerisk.models.books.units import settle_unit
from regimerisk.models.markets.currencies import DOLLAR, main_unit
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.rates import Rates
from regimerisk.models.markets.securities import from_symbol

SCOUTS = 5
"""The rows whose code is tried on every market at once. The rest follow where those are found."""
_REMEDY = (
    "Settle it with `regimerisk book FILE --map WRITTEN=SYMBOL`, or give its price in the file"
)


class Trial(NamedTuple):
    """A holding, read as one listing that has prices."""

    holding: Holding
    series: PriceSeries
    fits: bool | None
    """Whether the file's price is the market's. None if the file has none to compare."""


def choose_listings(book: Book, prices: Prices) -> Book:
    """The book with one listing for each holding. One that stays uncertain is given a doubt."""
    if not any(each.has_choice for each in book.holdings):
        return book
    is_open = (
        each.found_by != "ticker" or any(symbol in prices for symbol in each.other_listings)
        for each in book.holdings
    )
    if any(is_open):
        book = _Choice.of(book, prices).chosen()
    holdings = (
        replace(each, candidates=(), namesakes=(), found_by="ticker") for each in book.holdings
    )
    return replace(book, holdings=tuple(holdings))


def listings_to_try(book: Book, prices: Prices) -> list[str]:
    """The other listings of the holdings that `prices` do not confirm."""
    choice = _Choice.of(book, prices)
    found = {_market(trial.holding.symbol) for trial in choice.confirmed() if trial}
    symbols: list[str] = []
    scouts = 0
    for holding, trials in zip(book.holdings, choice.trials, strict=True):
        own = next((each for each in trials if each.holding.symbol == holding.symbol), None)
        if any(each.fits for each in trials):
            continue
        if own and own.fits is None and holding.kind == "security":
            symbols += holding.candidates if holding.found_by == "ticker" else ()
            continue
        symbols += holding.candidates
        scouts += bool(holding.namesakes)
        symbols += [
            each for each in holding.namesakes if scouts <= SCOUTS or _market(each) in found
        ]
    return list(dict.fromkeys(symbols))


@dataclass(frozen=True)
class _Choice:
    book: Book
    prices: Prices
    trials: list[list[Trial]]
    """For each holding, in the order of its listings."""

    @classmethod
    def of(cls, book: Book, prices: Prices) -> "_Choice":
        rows = [_as_each_listing(holding, prices) for holding in book.holdings]
        pairs = [pair for row in rows for pair in row]
        if not pairs:
            return cls(book, prices, [[] for _ in rows])
        rates = Rates(prices, main_unit(book.currency or DOLLAR)[0])
        newest = max(series.days[-1] for _, series in pairs)
        # An undated file is of today, or of the day that its likeliest listings or one market fit.
        firsts = [(each, series) for each in book.holdings if (series := series_of(each, prices))]
        common = [Evidence.of(book, some, rates, newest) for some in (firsts, [])]
        days = {}
        for market in {_market(series.symbol) for _, series in pairs}:
            there = [(_in_own_currency(h, s), s) for h, s in pairs if _market(s.symbol) == market]
            own = Evidence.of(book, there, rates, newest)
            days[market] = list({e.day: e for e in (*common, own) if e.can_confirm}.values())
        trials = [
            [_trial(holding, each, series, days[_market(series.symbol)]) for each, series in row]
            for holding, row in zip(book.holdings, rows, strict=True)
        ]
        return cls(book, prices, trials)

    def confirmed(self) -> list[Trial | None]:
        """For each holding, the best listing that fits: in the file's currency, and then on the
        market where most rows fit."""
        votes = Counter(_market(t.series.symbol) for row in self.trials for t in row if t.fits)

        def rank(trial: Trial) -> tuple[bool, int]:
            stated, quoted = trial.holding.currency, trial.series.record.currency
            is_same = bool(stated and quoted and main_unit(stated)[0] == main_unit(quoted)[0])
            return is_same, votes[_market(trial.series.symbol)]

        return [max((t for t in row if t.fits), key=rank, default=None) for row in self.trials]

    def chosen(self) -> Book:
        confirmed = self.confirmed()
        markets = Counter(_market(trial.series.symbol) for trial in confirmed if trial)
        only_market = next(iter(markets)) if len(markets) == 1 and markets.total() > 1 else None
        holdings = [
            _by_price(holding, best, trials, markets)
            if best
            else self._without_price(holding, trials, only_market)
            for holding, best, trials in zip(
                self.book.holdings, confirmed, self.trials, strict=True
            )
        ]
        book = replace(self.book, holdings=tuple(holdings))
        shown = {each.holding.value_currency for each in confirmed if each and each.holding.value}
        if len(shown) == 1 and (currency := shown.pop()) and currency != book.currency:
            before = zip(self.book.holdings, confirmed, strict=True)
            if all(old.value_currency != currency for old, new in before if new and old.value):
                return _restated(book, currency)
        return book

    def _without_price(self, holding: Holding, trials: list[Trial], market: str | None) -> Holding:
        """`market` is that of all the rows that their prices confirm, if they share one."""
        there = [each for each in holding.other_listings if _market(each) == market]
        if there and not holding.currency and there[0] in holding.namesakes:
            note = "its market rests on the file's other rows"
            return replace(holding, symbol=there[0], kind="security", note=note)
        possible = [
            each
            for each in trials
            if each.series.symbol not in holding.namesakes
            and (each.fits is None or each.series.symbol == holding.symbol)
        ]
        if not possible:
            return holding
        first, *rivals = possible
        symbol, doubt = first.series.symbol, ""
        if holding.found_by == "name":
            doubt = f"only its name says that {holding.symbol_as_written} is {symbol}"
        elif holding.found_by == "ticker":
            others = [each.series.symbol for each in rivals if not self._is_alike(first, each)]
            if not _market(symbol) and symbol != holding.symbol:
                others.append(holding.symbol)
            doubt = f"it is taken as {symbol}, but may be {' or '.join(others)}" if others else ""
        note = holding.note
        if symbol != holding.symbol:
            note = f"taken as {symbol}, since {holding.symbol} has no prices"
        return replace(first.holding, note=note, doubt=doubt and f"{doubt}. {_REMEDY}")

    def _is_alike(self, one: Trial, other: Trial) -> bool:
        """Whether two listings have the same price, as those of one share have."""
        rates = Rates(self.prices, main_unit(one.series.record.currency or DOLLAR)[0])
        worth = []
        for series in (one.series, other.series):
            unit = series.record.currency
            if not (unit and rates.has(unit)):
                return False
            worth.append(last_price(series) * rates.on(unit, series.days[-1]))
        return bool(abs(np.log(worth[0] / worth[1])) < TOLERANCE)


def _by_price(holding: Holding, best: Trial, trials: list[Trial], markets: Counter[str]) -> Holding:
    symbol = best.series.symbol
    if symbol == holding.symbol and holding.kind == "security":
        return best.holding
    # Among many markets one price may fit by chance, so a lone row does not overrule its file.
    is_lone = markets[_market(symbol)] == 1 < markets.total() and best.series.record.kind != "coin"
    was_priced = any(each.series.symbol == holding.symbol for each in trials)
    doubt = ""
    if is_lone and was_priced and symbol in holding.namesakes and not holding.currency:
        doubt = f"its price fits {symbol} and not {holding.symbol}, unlike other rows'. {_REMEDY}"
    return replace(best.holding, note=f"the file's price is that of {symbol}", doubt=doubt)


def _market(symbol: str) -> str:
    """Yahoo's suffix, or for a coin its currency."""
    return symbol[-4:] if symbol.endswith("-USD") else symbol.partition(".")[2]


def _as_each_listing(holding: Holding, prices: Prices) -> list[tuple[Holding, PriceSeries]]:
    listed = (replace(holding, symbol=each, kind="security") for each in holding.listings)
    return [(each, series) for each in listed if (series := series_of(each, prices))]


def _in_own_currency(holding: Holding, series: PriceSeries) -> Holding:
    unit = series.record.currency
    if holding.currency or holding.value is None or unit is None:
        return holding
    return replace(holding, value_currency=main_unit(unit)[0])


def _trial(
    written: Holding, listed: Holding, series: PriceSeries, days: Sequence[Evidence]
) -> Trial:
    """A value's currency may have been assumed from the first listing, and falls with it."""
    readings = [listed]
    if written.value_currency in (None, _currency_of(written.symbol)):
        readings.append(_in_own_currency(listed, series))
    verdict = None
    for holding in readings:
        for evidence in days:
            record = settle_unit(holding, series, evidence).record
            unit = record.currency or evidence.rates.currency
            if holding.currency is None and listed.symbol != written.symbol and not holding.value:
                holding = replace(holding, currency=unit)  # a bare price is in the listing's unit
            counter = shares.Counter(
                holding, series, record, unit, evidence, series.days[-1].item()
            )
            count = counter.count(None, 0.0)
            if count.is_confirmed:
                return Trial(holding, series, True)
            if any(name == "price" for name, *_ in count.found):
                verdict = False
    return Trial(listed, series, verdict)


def _currency_of(symbol: str) -> str | None:
    unit = from_symbol(symbol).currency
    return main_unit(unit)[0] if unit else None


def _restated(book: Book, currency: str) -> Book:
    """The prices have shown that the file's amounts are in another currency than was assumed."""
    assumed, holdings = book.currency, []
    for each in book.holdings:
        if each.kind == "cash" and each.symbol == assumed and assumed not in each.symbol_as_written:
            note = f"read as cash in {currency}, the currency of the rest"
            each = replace(each, symbol=currency, currency=currency, note=note)
        if each.value_currency == assumed and each.currency in (None, currency):
            each = replace(each, value_currency=currency)
        holdings.append(each)
    return replace(
        book,
        holdings=tuple(holdings),
        currency=currency,
        stated_currency=currency if book.stated_currency == assumed else book.stated_currency,
        notes=(f"The market's prices show that the file's values are in {currency}.", *book.notes),
    )
