"""Putting a run's portfolios and universes into its currency, and saying what was done."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.settings import Settings
from regimerisk.data.frames import DATE_TYPE
from regimerisk.models.markets.converted import ConvertedSeries, converted, currencies_of
from regimerisk.models.markets.currencies import DOLLAR
from regimerisk.models.markets.prices import LONG_GAP, Prices, PriceSeries
from regimerisk.models.markets.rates import Rates
from regimerisk.models.markets.securities import is_bare_ticker
from regimerisk.report.tables import some
from regimerisk.sql.results import store_parts
from regimerisk.sql.runs import Run
from regimerisk.tasks.inputs.validate import Market

# A rate may start this long after an asset only because of a holiday.
_LONGEST_HOLIDAY = np.timedelta64(7, "D")

Finding = tuple[str | None, str, str, str]
"""The symbol, the rule, the severity and the detail."""


class Conversion:
    """Converts sets of series that are held together. `findings` gathers what a reader is told."""

    def __init__(self, settings: Settings, market: Market) -> None:
        self.currency, self.market = settings.data.currency, market
        self.findings: list[Finding] = []
        self._guessed: set[str] = set()
        # `--currency` with a book has never needed the rates of series that the book doesn't hold.
        self._is_for_a_book = any(
            book.currency == self.currency for book in settings.books.values()
        )

    def of_portfolio(self, name: str, prices: Prices) -> Prices:
        return self._convert(prices, name, f"the portfolio {name}")

    def of_universe(self, universe: str, prices: Prices) -> Prices:
        """Exchange rates stay as they are, since no strategy holds one."""
        assets = Prices(each for each in prices.values() if each.kind in ("asset", "index"))
        held = self._convert(assets, None, f"the strategies on the {universe}")
        return Prices(held.get(symbol, each) for symbol, each in prices.items())

    def of_liability(self, strategy: str, series: PriceSeries) -> PriceSeries:
        return self._convert(Prices([series]), None, f"the liability of {strategy}")[series.symbol]

    def store(self, run: Run) -> None:
        findings = list(dict.fromkeys(self.findings))
        if self._guessed:
            named = some(sorted(self._guessed)[:3], len(self._guessed))
            detail = (
                f"Prices of {named} are taken to be in {DOLLAR}, which is "
                "a guess from the symbol; the config's [securities] can state a currency"
            )
            findings.append((None, "guessed_currency", "warning", detail))
        table = pd.DataFrame(findings, columns=["symbol", "rule", "severity", "detail"])
        dates = np.full(len(table), "NaT", DATE_TYPE)
        store_parts(run, "findings", table.assign(date=dates, action="kept"))

    def _convert(self, prices: Prices, symbol: str | None, subject: str) -> Prices:
        if self.currency is None:
            self._note_local(prices, symbol, subject)
            return prices
        rates = Rates(self.market.book_prices or self.market.prices, self.currency)
        try:
            result = Prices(converted(each, rates) for each in prices.values())
        except InputError as error:
            why = f"{subject} can't be put into {self.currency}: {error}{self._causes(error)}"
            if not self._is_for_a_book:
                raise InputError(why) from None
            self.findings.append((symbol, "not_converted", "warning", why[0].upper() + why[1:]))
            self._note_local(prices, symbol, subject)
            return prices
        if rates.used:
            used = ", ".join(sorted(rates.used))
            detail = f"Returns of {subject} are in {self.currency}, by {used}"
            self.findings.append((symbol, "converted", "info", detail))
        for currency, stand_in in rates.stand_ins.items():
            detail = f"{currency} has no stored rate, so that of {stand_in} stands in for it"
            self.findings.append((None, "stand_in_rate", "warning", detail))
        self._guessed.update(name for name, each in prices.items() if _has_guessed_dollars(each))
        self.findings += _missing_rates(
            each for each in result.values() if isinstance(each, ConvertedSeries)
        )
        return result

    def _note_local(self, prices: Prices, symbol: str | None, subject: str) -> None:
        if len(currencies := currencies_of(prices.values())) > 1:
            detail = (
                f"Returns of {subject} are in local currencies ({', '.join(currencies)}), "
                "and exchange rates are left out"
            )
            self.findings.append((symbol, "local_currencies", "info", detail))

    def _causes(self, error: InputError) -> str:
        """Why validation set aside a rate that the error names."""
        named = str(error).replace(",", " ").split()
        set_aside = self.market.set_aside
        return "".join(f" ({name}: {set_aside[name]})" for name in set_aside if name in named)


def _has_guessed_dollars(series: PriceSeries) -> bool:
    """Any short name in a file looks like an American ticker, so that guess is a weak one."""
    return is_bare_ticker(series.symbol) and series.record.is_guess("currency")


def _missing_rates(series: Iterable[ConvertedSeries]) -> Iterator[Finding]:
    """Each rate that starts after the closes that need it, or that was stale at one of them."""
    needed_on: dict[str, list[ConvertedSeries]] = {}
    for each in series:
        for rate in each.rates:
            needed_on.setdefault(rate.symbol, []).append(each)
    for symbol, assets in sorted(needed_on.items()):
        rate = next(each for each in assets[0].rates if each.symbol == symbol)
        days = np.unique(np.concatenate([each.local.days for each in assets]))
        if (days < rate.days[0] - _LONGEST_HOLIDAY).any():
            detail = f"it starts on {rate.days[0]}, so earlier closes that need it are left out"
            yield symbol, "late_rate", "warning", detail
        if len(stale := days[rate.sessions_missed(days) >= LONG_GAP]):
            detail = (
                f"the closes of {len(stale):,} days, the last on {stale[-1]}, are converted at a "
                f"rate that is {LONG_GAP} or more sessions old"
            )
            yield symbol, "stale_rate", "warning", detail
