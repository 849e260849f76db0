"""Each stock's home index, which its market or the config states."""

from collections.abc import Container, Iterable
from dataclasses import replace

from regimerisk.config.settings import Settings
from regimerisk.data.symbols import is_index
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Security


def home_index(record: Security, settings: Settings) -> str | None:
    """The config's choice, or else for a stock the broad index of its exchange's country."""
    options = settings.securities.get(record.symbol)
    if options and options.index is not None:
        return options.index or None
    return record.market.home_index if record.kind in ("stock", None) and record.market else None


def spelt_as_in(index: str | None, symbols: Container[str]) -> str | None:
    """The index's name among `symbols`, if it is there. A file's name may lack the ^."""
    if index is None or index in symbols:
        return index
    bare = index.removeprefix("^")
    return bare if bare in symbols and is_index(bare) else None


def with_home_indices(series: Iterable[PriceSeries], settings: Settings) -> Prices:
    """Sorted by symbol. Stocks share one copy of their index, so a batch pickles it once."""
    by_symbol = {each.symbol: each for each in series}
    linked = []
    for symbol, each in sorted(by_symbol.items()):
        name = spelt_as_in(home_index(each.record, settings), by_symbol)
        linked.append(replace(each, index=by_symbol[name]) if name and name != symbol else each)
    return Prices(linked)
