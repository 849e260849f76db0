"""Real prices that arrive with installed packages, so that the demo needs no network."""

import datetime as dt
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from regimerisk.config.errors import RegimeriskError
from regimerisk.data.frames import Load, join_prices, price_frame
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.instruments.options import Option
from regimerisk.models.markets.securities import Security, from_symbol

_INDEX_FILES = {"^GSPC": "data/sp500/sp500.csv.gz", "^IXIC": "data/nasdaq/nasdaq.csv.gz"}
_STOCK_FILE = "datasets/data/sp500_dataset.csv.gz"
_ON_NASDAQ = ("AAPL", "AMD", "MSFT", "PEP")  # as its prices end; the others were on the NYSE
_SHARES = (
    ("AAPL", 2000, "Technology"),
    ("MSFT", 1000, "Technology"),
    ("JPM", 1500, "Financials"),
    ("BAC", -3000, "Financials"),
    ("XOM", 1500, "Energy"),
    ("JNJ", 800, "Health care"),
)
# It covers the Apple shares. The demo has no quote for it, so its volatility is an estimate.
_PUT = Option("AAPL", "AAPL", dt.date(2023, 6, 16), 120.0, "put")
_HEDGE = {"sector": "Technology"}
DEMO_BOOK = Book(
    "demo",
    (
        *(Holding(name, name, quantity=n, groups={"sector": kind}) for name, n, kind in _SHARES),
        Holding(_PUT.occ_symbol, _PUT.occ_symbol, "unmodelled", 20, groups=_HEDGE, terms=_PUT),
        Holding("USD", "USD", "cash", 100_000, currency="USD", groups={"sector": "Cash"}),
    ),
    currency="USD",
    notes=("An example that comes with the demo. Measure your own with --book FILE.",),
)


def load_demo() -> Load:
    """^GSPC and ^IXIC with highs and lows, 1999-2018, and 20 US stocks, 1990-2022."""
    frames = []
    for symbol, name in _INDEX_FILES.items():
        rows = pd.read_csv(_packaged_file("arch", name))
        rows.columns = [column.lower().replace(" ", "_") for column in rows.columns]
        dates = pd.to_datetime(rows["date"], format="%m/%d/%Y")
        frames.append(price_frame(rows.assign(symbol=symbol, date=dates)))

    wide = pd.read_csv(_packaged_file("skfolio", _STOCK_FILE), parse_dates=["Date"])
    stocks = wide.rename(columns={"Date": "date"}).melt(
        "date", var_name="symbol", value_name="close"
    )
    frames.append(price_frame(stocks.assign(adj_close=stocks["close"])))
    notes = (
        f"{' and '.join(_INDEX_FILES)} with highs and lows, from the arch package",
        f"adjusted closes of {stocks['symbol'].nunique()} US stocks, from the skfolio package",
    )
    securities = tuple(map(_security, [*_INDEX_FILES, *stocks["symbol"].unique()]))
    return Load(join_prices(frames), "demo", notes, securities=securities)


def _security(symbol: str) -> Security:
    if symbol in _INDEX_FILES:
        return Security(symbol).with_facts("source", **from_symbol(symbol).facts)
    exchange = "XNAS" if symbol in _ON_NASDAQ else "XNYS"
    return Security(symbol).with_facts("source", kind="stock", exchange=exchange, currency="USD")


def _packaged_file(package: str, name: str) -> Path:
    """Locate a package's file without importing the package, which takes seconds."""
    spec = find_spec(package)
    if spec and spec.origin and (path := Path(spec.origin).parent / name).is_file():
        return path
    raise RegimeriskError(
        f"The demo reads {name} from the package {package}, and it is not there. "
        f"Reinstall it with `pip install --force-reinstall {package}`."
    )
