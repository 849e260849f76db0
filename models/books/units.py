"""The unit of a holding's prices, where neither the config nor their source states it."""

from typing import NamedTuple

from regimerisk.models.books.book import Holding
from regimerisk.models.books.evidence import Evidence
from regimerisk.models.markets.currencies import MINOR_UNITS, main_unit, traded_as, unit_name
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import Security, is_bare_ticker


class Unit(NamedTuple):
    record: Security
    """With what the holdings file adds. Its currency is None if nothing tells."""
    doubt: str = ""
    """What speaks against that currency, and the remedy."""
    other_size: float = 0.0
    """What the holding would be worth if the doubt were right, as a multiple of its value."""


def settle_unit(holding: Holding, series: PriceSeries, evidence: Evidence) -> Unit:
    """The file's figures decide where they fit one unit alone, and else its word, and the shape."""
    record = series.record
    stated = unit_name(holding.currency) if holding.currency else None
    usual = record.currency
    if not record.is_guess("currency"):
        if stated and usual and _differ(stated, usual) and not evidence.said(holding, usual):
            doubt = (
                f"the file has it in {stated}, but this listing is quoted in {usual}. If it is "
                "another listing, map its symbol under the book's symbols in the config"
            )
            return Unit(record, doubt)
        return Unit(record)
    fitting = _fitting_units(holding, series, evidence, stated)
    if len(fitting) == 1 or stated in fitting:
        return Unit(record.with_facts("file", currency=stated if stated in fitting else fitting[0]))
    if stated:
        return _by_the_files_word(record, stated, evidence)
    if usual in MINOR_UNITS:
        return _minor_or_main(record, usual)
    if usual and _lacks_its_rate(series, usual, evidence):
        doubt = (
            f"it may be quoted in {usual}, for which there is no exchange rate, and is taken to be "
            f"in {evidence.rates.currency}. {_remedy(record)}"
        )
        return Unit(record.with_facts("symbol", currency=evidence.rates.currency), doubt)
    return Unit(record)


def unknown_unit(record: Security) -> str:
    return f"its market is not known, and nor is the currency of its prices. {_remedy(record)}"


def _differ(one: str, other: str) -> bool:
    return traded_as(main_unit(one)[0]) != traded_as(main_unit(other)[0])


def _fitting_units(
    holding: Holding, series: PriceSeries, evidence: Evidence, stated: str | None
) -> list[str]:
    """The units in which the market's close is what the file says that a share is worth."""
    has_figures = (holding.price or holding.value) and evidence.can_confirm
    if not has_figures or not (band := evidence.band(series)):
        return []
    usual = series.record.currency
    units = [usual, main_unit(usual)[0] if usual else None, stated]
    # A price in no stated unit may be in any of these, so it tells only pence from pounds.
    unstated = [] if stated or holding.value else list(filter(None, units))
    if usual is None or usual in MINOR_UNITS:
        units.append(holding.value_currency)
    if usual is None and holding.value:
        units.append(evidence.rates.currency)
    fitting = [
        unit
        for unit in dict.fromkeys(filter(None, units))
        if band.holds(evidence.said(holding, unit, unstated))
    ]
    return [] if len(set(unstated)) == 1 else fitting


def _by_the_files_word(record: Security, stated: str, evidence: Evidence) -> Unit:
    usual = record.currency
    taken = record.with_facts("file", currency=stated)
    if usual in MINOR_UNITS:
        # Such a market has lines in several currencies, and many files write GBP for pence.
        is_ambiguous = stated == main_unit(usual)[0] and not evidence.knows_minor_units
        return _minor_or_main(record, usual) if is_ambiguous else Unit(taken)
    if usual and _differ(stated, usual) and not is_bare_ticker(record.symbol):
        doubt = (
            f"the file has it in {stated}, which is taken, though its market mostly quotes in "
            f"{usual}. {_remedy(record)}"
        )
        return Unit(taken, doubt)
    return Unit(taken)


def _minor_or_main(record: Security, minor: str) -> Unit:
    currency, size = main_unit(minor)
    doubt = (
        f"its prices are taken to be in {minor}, of which {1 / size:,.0f} make one {currency}, "
        f"but its market has lines in both and nothing tells which this is. {_remedy(record)}"
    )
    return Unit(record, doubt, 1 / size)


def _lacks_its_rate(series: PriceSeries, usual: str, evidence: Evidence) -> bool:
    """Whether only its spelling says that it is American, among prices with no exchange rate."""
    is_unconfirmed = is_bare_ticker(series.symbol) and series.exchange is None
    rates = evidence.rates
    return is_unconfirmed and not rates.has(usual) and not rates.prices.of_kind("exchange_rate")


def _remedy(record: Security) -> str:
    return (
        f'Give its value in the file, or set its currency under [securities."{record.symbol}"] in '
        "the config"
    )
