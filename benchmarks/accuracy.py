"""One-day VaR of every model against arch's GJR-GARCH with skewed t errors, out of sample.

    python benchmarks/accuracy.py [PRICES] [--start DATE] [--models a,b]

With no prices it uses the demo's two indices, which have highs and lows.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import RiskSettings
from regimerisk.data.demo import load_demo
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import join_prices
from regimerisk.data.validation import validate
from regimerisk.models.backtests.coverage import kupiec
from regimerisk.models.backtests.losses import pinball_loss
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import forecast_risk

SETTINGS = RiskSettings(horizons=(1,))
TAILS = np.array(SETTINGS.tail_probabilities)
LAST_DAY_OF_TUNING = "2012-12-31"
PEER = "arch's GJR, skewed t"


def peer_quantiles(returns: np.ndarray) -> np.ndarray:
    """Days after the first window by tails, in the units of `returns`."""
    quantiles = []
    for start in range(SETTINGS.window, returns.size, SETTINGS.refit_every):
        model = arch_model(returns[start - SETTINGS.window : start], p=1, o=1, q=1, dist="skewt")
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(disp="off", show_warning=False)
        mean, omega, alpha, gamma, beta, *shape = fit.params
        variance, shocks = fit.conditional_volatility[-1] ** 2, model.distribution.ppf(TAILS, shape)
        for residual in returns[:-1][start - 1 : start - 1 + SETTINGS.refit_every] - mean:
            variance = omega + (alpha + gamma * (residual < 0)) * residual**2 + beta * variance
            quantiles.append(mean + shocks * np.sqrt(variance))
    return np.array(quantiles)


def cells(
    closes: pd.Series, ranges: pd.Series | None, models: list[str]
) -> list[dict[str, object]]:
    every = 100 * np.log(closes).diff().dropna()
    returns = every.to_numpy()[SETTINGS.window :]
    later = every.index[SETTINGS.window :] > LAST_DAY_OF_TUNING
    quantiles = {PEER: peer_quantiles(every.to_numpy())}
    for name in models:
        result = forecast_risk(RISK_MODELS.build(name), closes, SETTINGS, log_ranges=ranges)
        var = result.forecasts["var"].to_numpy().reshape(-1, TAILS.size)[:-1]
        quantiles[name] = 100 * np.log1p(-var)
    rows = []
    for name, forecast in quantiles.items():
        for column, tail in enumerate(TAILS):
            ours = pinball_loss(returns, -forecast[:, column], tail)
            peers = pinball_loss(returns, -quantiles[PEER][:, column], tail)
            violations = returns < forecast[:, column]
            periods = {"all": np.ones_like(later), "earlier": ~later, "later": later}
            rows.append(
                {"model": name, "tail": tail, "rate": violations.mean()}
                | {"passes": kupiec(violations, tail).p_value >= 0.05}
                | {k: np.log(ours[days].sum() / peers[days].sum()) for k, days in periods.items()}
            )
    return rows


def main(prices: Path | None = None, start: str | None = None, models: str | None = None) -> None:
    if prices:
        frame = join_prices([read_prices(path).prices for path in price_files([prices])])
    else:
        frame = load_demo().prices.query("symbol in ('^GSPC', '^IXIC')")
    frame = frame[frame["date"] >= (start or "1900")]
    market = validate(frame, symbols=list(frame["symbol"].unique()), calendars={})
    names = models.split(",") if models else list(RISK_MODELS.targets)
    with threadpool_limits(1):
        table = pd.DataFrame(
            row
            for symbol, closes in market.closes.items()
            for row in cells(closes.dropna(), market.log_ranges.get(symbol), names)
        )
    print(
        "| Model | Loss ratio | To 2012 | From 2013 | Kupiec passed | Violations at 1%, 2.5%, 5% |"
    )
    print("|---|---:|---:|---:|---:|---|")
    for name, rows in sorted(table.groupby("model"), key=lambda group: group[1]["all"].mean()):
        ratios = " | ".join(f"{np.exp(rows[k].mean()):.3f}" for k in ("all", "earlier", "later"))
        rates = ", ".join(f"{rate:.2%}" for rate in rows.groupby("tail")["rate"].mean())
        print(f"| {name} | {ratios} | {rows['passes'].sum()} of {len(rows)} | {rates} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", type=Path)
    parser.add_argument("--start")
    parser.add_argument("--models")
    main(**vars(parser.parse_args()))
