import lzma
from pathlib import Path

import pandas as pd
import pytest

from regimerisk.cli.main import main
from regimerisk.sql.warehouse import open_for_reading

SETTINGS = """
[risk]
models = ["ewma", "hmm"]
symbols = ["^GSPC", "^HSI"]
window = 120
refit_every = 60
tail_probabilities = [0.01, 0.025]
horizons = [1, 5]

[portfolio]
strategies = ["equal_weight"]
window = 120
riskless_file = "rates.csv"

[books.family]
file = "family.csv"
currency = "USD"
var_limit = 500

[securities.GONE]
splits = { 2021-03-01 = 2 }
"""
# Neither forecast that 0.2.0 left open was made on these quantities.
BOOK = "symbol,quantity,price,sector\nALPHA,50,{price},Energy\n0001.HK,200,,Property\n"
# Each later close, as a multiple of the last that 0.2.0 stored, on 2021-12-15.
LATER = pd.DataFrame(
    {
        "ALPHA": [0.95, 0.96, 0.97, 0.99, 1.02],
        "BETA": [1.01, 1.02, 1.01, 0.99, 0.98],
        "0001.HK": [0.99, 0.98, 1.01, 1.02, 1.03],
        "HKD=X": [1.001, 1.002, 1.001, 1.002, 1.003],
        "^GSPC": [0.98, 0.99, 0.98, 1.01, 1.02],
        "^HSI": [1.01, 0.99, 0.98, 0.99, 1.01],
    },
    pd.bdate_range("2021-12-16", "2021-12-22", name="date"),
)


@pytest.fixture(scope="session")
def carried_on(tmp_path_factory, prefect_server):
    """A home that 0.2.0 left, after a run of today's code with five more sessions."""
    home = tmp_path_factory.mktemp("carried-on")
    packed = Path(__file__).parent / "0.2.0" / "warehouse.duckdb.xz"
    (home / "warehouse.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    with open_for_reading(home) as database:
        stored = database.frame("SELECT symbol, date, close FROM prices")
    closes = stored.pivot(index="date", columns="symbol", values="close")
    closes = pd.concat([closes, (LATER * closes.iloc[-1]).round(4)])
    closes.to_csv(home / "prices.csv")
    (home / "regimerisk.toml").write_text(SETTINGS)
    (home / "rates.csv").write_text("date,rate\n2020-12-01,1.5\n2021-06-01,2.5\n")
    (home / "family.csv").write_text(BOOK.format(price=closes["ALPHA"].iloc[-1]))
    with pytest.raises(SystemExit, match="0"):
        main(["run", "--prices", str(home / "prices.csv"), "--home", str(home)])
    return home
