"""`regimerisk run` with no flags, night after night: time, growth, and equality with a full run.

python benchmarks/nightly.py MARKET_DATA [NIGHTS]

The real yfinance reads made-up replies that carry real prices: the three indices of ohlc/ with
their whole histories, and the stock panel, moved in time to end with them. Every second night one
stock pays a dividend.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from processes import measure, trivial_flow

from regimerisk.data.symbols import DEFAULT_INDICES, DEFAULT_STOCKS
from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_reading

NIGHTS = 10
_ON_FAKE_YAHOO = """
import sys
from regimerisk.cli.main import main
from regimerisk.data import yahoo

def session():
    import pandas as pd
    from fake_yahoo import FakeYahoo
    return FakeYahoo(pd.read_parquet(sys.argv[1]))

yahoo.default_session = session
main(sys.argv[2:])
"""
_TESTS = str(Path(__file__).parents[1] / "tests")


def default_prices(folder: Path) -> pd.DataFrame:
    """A default stock that the panel lacks, as it was listed later, borrows another's prices."""
    indices = {
        symbol: pd.read_csv(folder / "ohlc" / f"{symbol[1:]}.csv", parse_dates=["date"])
        for symbol in DEFAULT_INDICES
    }
    frames = [rows.assign(symbol=name, adj_close=rows["close"]) for name, rows in indices.items()]
    panel = pd.read_parquet(folder / "panels" / "nasdaq_570_stocks_1997_2023.parquet")
    panel = panel.drop(columns="date", errors="ignore").astype(float)
    moves = panel.pct_change().abs()
    is_liquid = (moves.max() < 0.6) & ((moves == 0).mean() < 0.03)
    spares = (name for name in panel.columns[is_liquid] if name not in DEFAULT_STOCKS)
    dates = indices["^GSPC"]["date"].to_numpy()[-len(panel) :]
    for symbol in DEFAULT_STOCKS:
        closes = panel[symbol if symbol in panel else next(spares)].to_numpy()
        columns = {"symbol": symbol, "date": dates, "close": closes, "adj_close": closes}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def pay_dividend(prices: pd.DataFrame, symbol: str, day: pd.Timestamp) -> None:
    before = (prices["symbol"] == symbol) & (prices["date"] < day)
    adjusted = (0.998 * prices.loc[before, "adj_close"]).astype(np.float32)
    prices.loc[before, "adj_close"] = adjusted.astype(float)


def main(market_data: Path, nights: int) -> None:
    prices = default_prices(market_data)
    days = sorted(prices.loc[prices["symbol"] == "^GSPC", "date"])[-nights - 1 :]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        served, home = folder / "served.parquet", folder / "home"

        def run(*flags: str, home: Path = home) -> float:
            command = (sys.executable, "-P", "-c", _ON_FAKE_YAHOO, served, "run", *flags)
            return measure(*command, PYTHONPATH=_TESTS, REGIMERISK_HOME=str(home)).seconds

        prices.groupby("symbol").tail(1100).to_parquet(served)
        run(home=folder / "compiling")
        first_trivial = trivial_flow(folder / "trivial").seconds
        seconds, sizes, trivial = [], [], []
        for night, day in enumerate(days):
            if night and night % 2 == 0:
                pay_dividend(prices, DEFAULT_STOCKS[night % len(DEFAULT_STOCKS)], day)
            prices[prices["date"] <= day].to_parquet(served)
            seconds.append(run())
            sizes.append((home / "warehouse.duckdb").stat().st_size / 1e6)
            if night % 4 == 0:
                trivial.append(trivial_flow(folder / "trivial").seconds)
        holiday, full = run(), run("--full")
        with open_for_reading(home) as database:
            newest = database.rows("SELECT run_id FROM runs ORDER BY started_at DESC LIMIT 3")
            found = differences(database, newest[2][0], newest[0][0])
            verdicts = database.rows(
                "SELECT symbol, verdict FROM latest_model_verdicts WHERE model = 'ensemble'"
            )
    base = median(trivial)
    rows = [
        ("trivial Prefect flow, new home", first_trivial, first_trivial),
        ("the first run", seconds[0], first_trivial),
        ("trivial Prefect flow, used home", base, base),
        ("a new day", median(seconds[1::2]), base),
        ("a new day with a dividend", median(seconds[2::2]), base),
        ("no new day", holiday, base),
        ("`--full`", full, base),
    ]
    print("| Run | Seconds | Ratio |\n|---|---:|---:|")
    for label, value, peer in rows:
        print(f"| {label} | {value:.1f} | {value / peer:.2f} |")
    print(
        f"\nThe warehouse starts at {sizes[0]:.0f} MB and grows by "
        f"{(sizes[-1] - sizes[0]) / nights:.2f} MB a night. The last night differs from a full "
        f"run by more than 1e-9 in {len(found)} views. The headline model:"
    )
    for symbol, verdict in sorted(verdicts):
        print(f"- {symbol}: {verdict}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else NIGHTS)
