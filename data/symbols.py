"""What is known about a symbol from its name alone."""

from regimerisk.models.markets.listings import market_of_index

DEFAULT_INDICES = ("^HSI", "^GSPC", "^IXIC")

# Large today, so a backtest on them is flattered by survivorship.
DEFAULT_STOCKS = (
    *("AAPL", "ADBE", "ADI", "ADP", "AMAT", "AMD", "AMGN", "AMZN", "AVGO", "BKNG"),
    *("CMCSA", "COST", "CSCO", "GILD", "GOOGL", "INTC", "INTU", "ISRG", "KLAC", "LRCX"),
    *("META", "MSFT", "MU", "NFLX", "NVDA", "PEP", "QCOM", "SBUX", "TSLA", "TXN"),
)
DEFAULT_SYMBOLS = DEFAULT_INDICES + DEFAULT_STOCKS


def is_index(symbol: str) -> bool:
    """Whether `symbol` starts with ^ or is a well-known index's name, in any letter case."""
    return symbol.startswith("^") or market_of_index(symbol) is not None


def is_exchange_rate(symbol: str) -> bool:
    """Whether `symbol` is a currency's price as Yahoo spells it, such as HKD=X or EURUSD=X."""
    return symbol.upper().endswith("=X")
