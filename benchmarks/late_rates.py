"""The one-day 99% VaR of SPY in three currencies, with Yahoo's rates as printed and as mended.

python benchmarks/late_rates.py YAHOO_BARS CLOSES

The first folder has Yahoo's bars of the rates. The second has SPY.csv and the ECB's fixings.
"""

import argparse
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from regimerisk.data.files import read_prices
from regimerisk.data.validation import clean
from regimerisk.models.notebook.book import book_risk

RATES = {"JPY": "JPY=X", "GBP": "GBPUSD=X", "EUR": "EURUSD=X"}
LATE_SINCE = "2010-08-06"
FIRST_END = "2013"
SESSIONS_APART = 65


def var_share(stock: pd.Series, rate: pd.Series, currency: str) -> float:
    prices = pd.concat({"SPY": stock, RATES[currency]: rate}, axis=1, sort=True)
    book = book_risk({"SPY": 100}, prices, currency=currency, horizons=1, tail_probabilities=0.01)
    return float(book.risk["var_amount"].item() / book.market_value)


def measured(currency: str, yahoo: Path, closes: Path) -> pd.DataFrame:
    """By end date and kind of rate. The mended rates are cleaned anew, as on that night."""
    symbol = RATES[currency]
    bars = read_prices(yahoo / f"{symbol}.csv").prices
    printed = bars.set_index("date")["close"]
    redated = printed.where(printed.index < LATE_SINCE, printed.shift(-1)).dropna()
    stock, fixings = (
        read_prices(closes / f"{name}.csv").prices.set_index("date")["close"]["2000":]
        for name in ("SPY", symbol)
    )
    rows = {}
    for end in stock[FIRST_END : redated.index[-1]].index[::-SESSIONS_APART]:
        mended = clean(bars[bars["date"] <= end], symbols=[], calendars={}).closes[symbol]
        rates = {"printed": printed, "mended": mended, "redated": redated, "ECB": fixings}
        rows[end] = {
            name: var_share(stock[:end], rate[:end], currency) for name, rate in rates.items()
        }
    return pd.DataFrame(rows).T.sort_index()


def main(yahoo: Path, closes: Path) -> None:
    print("| Currency | Rates | Over | Last date | Mean (error) | Dates within 5% |")
    print("|---|---|---|---:|---:|---:|")
    for currency in RATES:
        with threadpool_limits(1):
            var = measured(currency, yahoo, closes)
        for reference in ("redated", "ECB"):
            for name in ("printed", "mended"):
                ratio = var[name] / var[reference]
                print(
                    f"| {currency} | {name} | {reference} | {ratio.iloc[-1]:.3f} | "
                    f"{ratio.mean():.3f} ({ratio.sem():.3f}) | "
                    f"{ratio.between(0.95, 1.05).sum()} of {len(ratio)} |"
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("yahoo", type=Path)
    parser.add_argument("closes", type=Path)
    arguments = parser.parse_args()
    main(arguments.yahoo, arguments.closes)
