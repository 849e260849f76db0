"""The frames of a `BookRisk`."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.position import Position
from regimerisk.models.books.risk.forecast import HorizonRisk
from regimerisk.models.instruments.interface import Sensitivities
from regimerisk.models.markets.calendar import Days

UNGROUPED = "(none)"
CELL = ["horizon_days", "tail_probability"]
_TESTED = {"observations": "Int64", "violations": "Int64", "verdict": "str"}
_POSITION_COLUMNS = (
    "symbol_as_written", "symbol", "quantity", "currency", "price", "market_value",
    "stated_value", "treatment", "reason", "stated_quantity",
)  # fmt: skip


def risk_table(
    figures: Sequence[HorizonRisk],
    pre_open: FloatArray,
    settings: RiskSettings,
    ahead: Days,
    tests: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """`figures` are by horizon, and the `pre_open` VaR is by tail."""
    cells = [settings.horizons, settings.tail_probabilities]
    risk = pd.MultiIndex.from_product(cells, names=CELL).to_frame(index=False)
    horizons = risk["horizon_days"].to_numpy()
    risk["target_date"] = ahead[horizons - 1].astype("datetime64[s]")
    risk[["var_amount", "es_amount"]] = np.hstack([each.totals for each in figures]).T
    if tests is not None:
        risk = risk.merge(tests, how="left", on=CELL)
    risk = risk.reindex(columns=[*CELL, "target_date", "var_amount", "es_amount", *_TESTED])
    return risk.astype(_TESTED).assign(
        earnings_var_amount=np.concatenate([each.earnings_var for each in figures]),
        pre_open_var_amount=np.where(horizons == 1, np.tile(pre_open, len(figures)), np.nan),
        relative_var_amount=np.nan,
        tracking_error=np.nan,
        beta=np.nan,
        benchmark_var_amount=np.nan,
    )


def positions_table(portfolio: Portfolio, history: FactorHistory) -> pd.DataFrame:
    positions = portfolio.valuation.positions
    columns = {name: [getattr(each, name) for each in positions] for name in _POSITION_COLUMNS}
    rows = [row for row, treatment in enumerate(columns["treatment"]) if treatment != "left_out"]
    shares = np.zeros(len(positions))
    for row, column in zip(rows, portfolio.first_columns.tolist(), strict=True):
        if column in history.sources:
            shares[row] = history.proxied[:, column].mean()
            columns["treatment"][row] = "proxied"
            unseen = history.unseen[column].reason if column in history.unseen else ""
            reasons = (unseen, history.sources[column], columns["reason"][row])
            columns["reason"][row] = "; ".join(filter(None, reasons))
    table = pd.DataFrame(columns).assign(borrowed_share=shares)
    table["instrument"] = pd.array([_instrument_name(each) for each in positions], dtype="str")
    totals = np.array([each.totals for each in positions]) + 0.0  # which leaves no negative zero
    return table.assign(**dict(zip(Sensitivities._fields, totals.T, strict=True)))


def component_tables(
    portfolio: Portfolio, risk: pd.DataFrame, figures: Sequence[HorizonRisk]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By symbol, and by group."""
    amounts = np.concatenate([each.components for each in figures], axis=1)
    groups = [
        _summed(risk, amounts, "group_name", labels).assign(grouping=grouping)
        for grouping, labels in _groupings(portfolio.positions, portfolio.currencies)
    ]
    order = [*CELL, "grouping", "group_name", "var_amount", "es_amount"]
    symbols = [each.symbol for each in portfolio.positions]
    return _summed(risk, amounts, "symbol", symbols), pd.concat(groups, ignore_index=True)[order]


def _instrument_name(position: Position) -> str | None:
    """Of a position that is left out, only a contract's terms tell what it is."""
    if position.instrument:
        return position.instrument.name
    return type(position.terms).__name__.lower() if position.terms else None


def _groupings(
    positions: Sequence[Position], currencies: Sequence[str]
) -> Iterator[tuple[str, Sequence[str]]]:
    yield "currency", currencies
    for column in dict.fromkeys(name for position in positions for name in position.groups):
        if column != "currency":
            yield column, [position.groups.get(column) or UNGROUPED for position in positions]


def _summed(
    risk: pd.DataFrame, amounts: FloatArray, name: str, labels: Sequence[str]
) -> pd.DataFrame:
    """The positions' amounts, added up by label, for each row of `risk`."""
    codes, names = pd.factorize(np.array(labels, object))
    var, es = (
        np.concatenate([np.bincount(codes, row, len(names)) for row in measure])
        for measure in amounts
    )
    cells = {column: risk[column].to_numpy().repeat(len(names)) for column in CELL}
    return pd.DataFrame(
        {**cells, name: np.tile(names, len(risk)), "var_amount": var, "es_amount": es}
    )
