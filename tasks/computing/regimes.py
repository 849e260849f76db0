"""The regime call of each forecast series, and the scorecards of the call and the models."""

from itertools import chain

from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.regime_names import CALL, regime_name
from regimerisk.models.risk.regime_call import regime_calls
from regimerisk.models.risk.regime_scorecard import Sequel, score_regimes
from regimerisk.sql.regimes import fitted_volatilities, likeliest_regimes, store_calls, store_scores
from regimerisk.sql.runs import Run
from regimerisk.tasks.computing.risk_jobs import RiskJob
from regimerisk.tasks.stage import stage

_SERIES_AT_ONCE = 100


@stage("call-regimes", "call the regimes")
def call_regimes(run: Run, jobs: list[RiskJob]) -> None:
    """In the flow's own process: a series takes less time than its way to a worker would."""
    for at in range(0, len(jobs), _SERIES_AT_ONCE):
        batch = {job.symbol: job.series for job in jobs[at : at + _SERIES_AT_ONCE]}
        _call_and_score(run, batch, jobs[at].settings.window)


def _call_and_score(run: Run, batch: dict[str, PriceSeries], window: int) -> None:
    calls, scored = {}, []
    for symbol, series in batch.items():
        made = regime_calls(series)
        days, regimes = series.days[-len(made) :], made.to_numpy()
        calls[symbol] = (days, regimes)
        forecast = made.index >= series.log_returns.index[window - 1]
        scored.append((symbol, CALL, days[forecast], regimes[forecast], 2))
    sequels = {symbol: Sequel.of(series) for symbol, series in batch.items()}
    fitted = fitted_volatilities(run, list(batch))
    figures, outcomes = {}, {}
    for symbol, model, days, regimes, count in chain(scored, likeliest_regimes(run, list(batch))):
        if count < 2:
            continue
        card = score_regimes(sequels[symbol], days, regimes, count, fitted.get((symbol, model), ()))
        named = model == CALL or card.figures["is_distinct"]
        figures[symbol, model] = [card.figures]
        outcomes[symbol, model] = [
            row | {"name": regime_name(row["regime"], count, named)} for row in card.outcomes
        ]
    with run.warehouse.transaction():
        store_calls(run, calls)
        store_scores(run, "regime_scorecards", figures)
        store_scores(run, "regime_outcomes", outcomes)
