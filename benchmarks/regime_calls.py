"""The regime call beside its rivals, and the grid from which its settings were chosen.

    python benchmarks/regime_calls.py MARKET_DATA

MARKET_DATA has ohlc/, world/, indices/ and assets/.
"""

import itertools
import sys
import time
from pathlib import Path

import pandas as pd
from pre_open import LAST_DAY_OF_TUNING, load
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import RiskSettings
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import RiskModel, forecast_risk
from regimerisk.models.risk.models.jump import Jump
from regimerisk.models.risk.regime_call import latch, regime_calls, volatility_ratios
from regimerisk.models.risk.regime_scorecard import Sequel, score_regimes

SETTINGS = RiskSettings(horizons=(1,), tail_probabilities=(0.01,))
PERIODS = {"2004 to 2012": ("2004", "2012"), "From 2013": ("2013", None), "All": ("2004", None)}
MEDIANS, ENTRIES, EXITS = (500, 1000, 2500), (1.4, 1.5, 1.6, 1.75, 2), (0.9, 1, 1.1, 1.2, 1.3)
MOST_SWITCHES = 2
HMM = RISK_MODELS.build("hmm")


def probabilities(model: RiskModel, series: PriceSeries) -> pd.DataFrame:
    rows = forecast_risk(model, series, SETTINGS).regime_probabilities
    return rows.pivot(index="date", columns="regime", values="probability")


def likeliest(model: RiskModel, series: PriceSeries) -> pd.Series:
    return probabilities(model, series).idxmax(axis=1)


def ensemble_rule(series: PriceSeries) -> pd.Series:
    forecasts = forecast_risk(RISK_MODELS.build("ensemble"), series, SETTINGS).forecasts
    var = forecasts.set_index("origin_date")["var"]
    return pd.Series(latch((var / var.expanding().median()).to_numpy(), 1.5, 0.95), var.index)


def over_hmm_at_equal_shares(sequel: Sequel, calls: pd.Series, turbulence: pd.Series) -> float:
    """The call's separation over that of `hmm`, when both call as many days turbulent.

    A rule that calls fewer days separates them better for that reason alone. So `hmm` is given the
    days with its highest probabilities of `turbulence`, as many as the call has.
    """
    calls = calls.loc[turbulence.index]
    highest = turbulence.rank(method="first", ascending=False) <= calls.sum()
    return score(sequel, calls, highest.astype(int))["over hmm"]


def score(sequel: Sequel, regimes: pd.Series, hmm: pd.Series) -> dict[str, float]:
    """On the days of `hmm`."""
    days = hmm.index.to_numpy("datetime64[D]")
    ours, theirs = (
        score_regimes(sequel, days, each.loc[hmm.index].to_numpy(), 2).figures
        for each in (regimes, hmm)
    )
    return {
        "switches": ours["switches_per_year"],
        "separation": ours["separation"],
        "over hmm": ours["separation"] / theirs["separation"],
        "accuracy": ours["accuracy"],
        "delay": ours["delay_days"],
    }


def show(title: str, table: pd.DataFrame) -> None:
    table = table.round(2).reset_index()
    print(f"\n{title}\n")
    for row in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print("|", " | ".join(map(str, row)), "|")


def summary(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = scores.groupby(by, sort=False)
    table = groups.mean(numeric_only=True)
    return table.assign(error=groups["over hmm"].sem(), series=groups["over hmm"].count())


def grid(markets: list[tuple[PriceSeries, pd.Series]]) -> pd.DataFrame:
    rows = []
    for whole, hmm in markets:
        series = PriceSeries(whole.symbol, whole.closes[:LAST_DAY_OF_TUNING])
        sequel = Sequel.of(series)
        for median in MEDIANS:
            ratios = volatility_ratios(series.log_returns, median)
            for enter, leave in itertools.product(ENTRIES, EXITS):
                calls = pd.Series(latch(ratios.to_numpy(), enter, leave), ratios.index)
                figures = score(sequel, calls, hmm[:LAST_DAY_OF_TUNING])
                rows.append({"median, in, out": f"{median}, {enter}, {leave}"} | figures)
    table = summary(pd.DataFrame(rows), ["median, in, out"])
    return table[table["switches"] <= MOST_SWITCHES].nlargest(5, "over hmm")


def main(folder: Path) -> None:
    rows, tuning, equal_shares = [], [], []
    for series in load([folder / "ohlc", folder / "world"], "1999-12-31").values():
        started = time.perf_counter()
        calls = {"call": regime_calls(series)}
        print(f"{series.symbol}: called in {1000 * (time.perf_counter() - started):.0f} ms")
        filtered = probabilities(HMM, series)
        calls |= {"hmm": filtered.idxmax(axis=1), "jump": likeliest(Jump(), series)}
        calls["ensemble's VaR"] = ensemble_rule(series)
        tuning.append((series, calls["hmm"]))
        sequel = Sequel.of(series)
        for (period, (start, end)), name in itertools.product(PERIODS.items(), calls):
            figures = score(sequel, calls[name], calls["hmm"][start:end])
            rows.append({"period": period, "rule": name, "symbol": series.symbol} | figures)
        for period, (start, end) in PERIODS.items():
            ratio = over_hmm_at_equal_shares(sequel, calls["call"], filtered[1][start:end])
            equal_shares.append({"period": period, "over hmm": ratio})
        if "GSPC" in series.symbol:
            print({name: f"{each['2020':].idxmax():%Y-%m-%d}" for name, each in calls.items()})
    scores = pd.DataFrame(rows)
    show("Means over the indices", summary(scores, ["period", "rule"]))
    show("At equal shares of turbulent days", summary(pd.DataFrame(equal_shares), ["period"]))
    ours = scores.query("rule == 'call' and period == 'All'").drop(columns=["period", "rule"])
    show("The call, by index", ours.set_index("symbol"))

    for whole in load([folder / "indices"], "1971-01-01").values():
        series = PriceSeries(whole.symbol, whole.closes[:"2003"])
        tuning.append((series, likeliest(HMM, series)))
    show("The grid's best, up to 2012", grid(tuning))

    rows = []
    for series in load([folder / "assets"], "2008-01-01").values():
        if series.kind == "asset" and len(series.log_returns) > 2 * SETTINGS.window:
            hmm, sequel = likeliest(HMM, series)["2013":], Sequel.of(series)
            kind = "Hong Kong stocks" if series.symbol.endswith(".HK") else "Funds and bitcoin"
            for name, calls in (("call", regime_calls(series)), ("hmm", hmm)):
                rows.append({"kind": kind, "rule": name} | score(sequel, calls, hmm))
    show("Other assets, from 2013", summary(pd.DataFrame(rows), ["kind", "rule"]))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
