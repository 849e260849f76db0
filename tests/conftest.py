import ipaddress
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which lies beside the repository and is not part of it."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real market data (../shared/data) is not on this machine")
    return folder


@pytest.fixture(scope="session")
def index_closes(market_data):
    def read(name, start=None, end=None):
        frame = pd.read_csv(market_data / "indices" / f"{name}.csv", parse_dates=["date"])
        return frame.set_index("date")["close"].loc[start:end]

    return read


@pytest.fixture(scope="session")
def random_prices():
    """Seeded prices on business days, which switch between a calm and a wild regime."""

    def make(n_days, symbols=("A",), seed=0):
        rng = np.random.default_rng(seed)
        wild = np.cumsum(rng.random(n_days) < 0.02) % 2 == 1
        shocks = 0.6 * rng.standard_normal((n_days, 1))
        shocks = shocks + 0.8 * rng.standard_normal((n_days, len(symbols)))
        returns = 0.0004 + shocks * np.where(wild, 0.02, 0.007)[:, None]
        dates = pd.bdate_range("2010-01-04", periods=n_days, name="date")
        return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list(symbols))

    return make


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Stop any test that is about to connect to another host."""
    connect = socket.socket.connect

    def guarded(self, address):
        if self.family in (socket.AF_INET, socket.AF_INET6) and address[0] != "localhost":
            assert ipaddress.ip_address(address[0]).is_loopback, f"outside host {address}"
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)
