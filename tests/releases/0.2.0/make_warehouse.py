"""Write this folder's warehouse.duckdb.xz from made-up prices and a made-up book.

It was run once, with commit 4305bc7 installed. The file stands for users' warehouses, so don't
make it again with later code.
"""

import lzma
import os
import shutil
import socket
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd

from regimerisk.cli.hosting.server import HOST, local_server
from regimerisk.cli.main import main

# A warehouse records the paths of its inputs, so they lie where they say nothing of their maker.
FOLDER = Path("/tmp/made-up-prices")
CONFIG = """
[risk]
models = ["ewma", "hmm"]
symbols = ["^GSPC", "^HSI"]
window = 120
refit_every = 60
tail_probabilities = [0.01, 0.025]
horizons = [1, 5]

[portfolio]
strategies = ["min_variance", "equal_weight"]
window = 120
riskless_file = "rates.csv"

[books.family]
file = "family.csv"
currency = "USD"
var_limit = 500
shocks = { "^GSPC" = -0.1 }

[studies.chain-var]
n_states = 5
window = 120
horizon_days = 10
"""
# It has a short, a share and cash in another currency, and a small holding with no prices.
BOOK = """symbol,quantity,sector
ALPHA,{alpha},Energy
BETA,-100,Energy
0001.HK,1000,Property
HKD,78000,Cash
USD,5000,Cash
UNPRICED,3,Property
"""
# The last date of each run's prices, and the shares of ALPHA that were held then.
NIGHTS = {"2021-12-06": 300, "2021-12-14": 400, "2021-12-15": 500}


def made_up_prices():
    """Two indices, the Hong Kong dollar and four stocks, of which one misses a day and stops."""
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2021-01-04", max(NIGHTS))
    volatility = np.where(np.arange(len(dates)) // 35 % 2, 0.02, 0.006)
    new_york = volatility * rng.standard_normal(len(dates))
    markets = {"XNYS": new_york, "XHKG": 0.7 * np.append(0, new_york[:-1])}
    listings = {
        "^GSPC": ("XNYS", 0.0),
        "ALPHA": ("XNYS", 0.6),
        "BETA": ("XNYS", 0.9),
        "GONE": ("XNYS", 1.2),
        "^HSI": ("XHKG", 0.6),
        "0001.HK": ("XHKG", 0.9),
    }
    frames = []
    for symbol, (exchange, own) in listings.items():
        returns = markets[exchange] + own * volatility * rng.standard_normal(len(dates))
        close = (100 * np.exp(returns.cumsum())).round(2)
        frame = pd.DataFrame({"symbol": symbol, "date": dates, "close": close})
        frame = frame[dates.isin(exchange_calendars.get_calendar(exchange).sessions)]
        if symbol == "GONE":
            frame = frame[:190].drop(frame.index[20])
        frames.append(frame)
    rate = (7.8 * np.exp(0.0005 * rng.standard_normal(len(dates)).cumsum())).round(4)
    frames.append(pd.DataFrame({"symbol": "HKD=X", "date": dates, "close": rate}))
    return pd.concat(frames, ignore_index=True)


def command(*arguments):
    try:
        main([*map(str, arguments), "--home", str(FOLDER)])
    except SystemExit as stop:
        if stop.code:
            raise


def fill_warehouse():
    prices, path = made_up_prices(), FOLDER / "prices.csv"
    months = pd.date_range("2020-12-01", periods=13, freq="MS")
    rates = pd.DataFrame({"date": months, "rate": np.linspace(1, 2.2, len(months)).round(2)})
    rates.to_csv(FOLDER / "rates.csv", index=False)
    (FOLDER / "regimerisk.toml").write_text(CONFIG)
    (FOLDER / "family.csv").write_text(BOOK.format(alpha=300))

    # The first load has GONE on another scale, and one close that is corrected later.
    first = prices[prices["date"] <= min(NIGHTS)].copy()
    first.loc[first["symbol"] == "GONE", "close"] *= 2
    first.loc[(first["symbol"] == "^GSPC") & (first["date"] == "2021-12-01"), "close"] += 0.25
    first.to_csv(path, index=False)
    command("ingest", path)
    command("study", "chain-var", "--prices", path)

    for night, shares in NIGHTS.items():
        (FOLDER / "family.csv").write_text(BOOK.format(alpha=shares))
        prices[prices["date"] <= night].to_csv(path, index=False)
        command("run", "--prices", path)


if __name__ == "__main__":
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    FOLDER.mkdir()
    os.environ["PREFECT_HOME"] = str(FOLDER / "prefect")
    os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    try:
        with local_server(FOLDER / "prefect", port) as server:
            server.wait_until_ready()
            fill_warehouse()
        packed = lzma.compress((FOLDER / "warehouse.duckdb").read_bytes())
        Path(__file__).with_name("warehouse.duckdb.xz").write_bytes(packed)
    finally:
        shutil.rmtree(FOLDER)
