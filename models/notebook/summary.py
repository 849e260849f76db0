"""A fitted model in a few lines and tables, as text or HTML."""

import math
from dataclasses import dataclass
from html import escape
from typing import Protocol

import pandas as pd

from regimerisk.models.levels import level
from regimerisk.models.regime_names import regime_name
from regimerisk.models.risk.regime_call import WARM_UP_DAYS


class Fit(Protocol):
    """What a summary reads of a fitted model."""

    prices: pd.Series
    converged: bool
    log_likelihood: float
    bic: float

    @property
    def parameters(self) -> pd.DataFrame: ...
    @property
    def regime_probabilities(self) -> pd.DataFrame: ...
    @property
    def regimes(self) -> pd.Series: ...
    def forecast(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Summary:
    title: str
    lines: list[str]
    tables: dict[str, pd.DataFrame]
    """Frames of text, by caption."""

    def text(self) -> str:
        tables = [f"\n{caption}\n{table.to_string()}" for caption, table in self.tables.items()]
        return "\n".join([self.title, *self.lines, *tables])

    def html(self) -> str:
        parts = [f"<h4>{escape(self.title)}</h4><p>{'<br>'.join(map(escape, self.lines))}</p>"]
        for caption, table in self.tables.items():
            cells = table.to_html(border=0, justify="right")
            parts.append(f"<p><b>{escape(caption)}</b></p>{cells}")
        style = ".regimerisk-fit :is(td, th) {text-align: right; padding: 0.2em 0.8em}"
        return f'<div class="regimerisk-fit"><style>{style}</style>{"".join(parts)}</div>'


def summarise(result: Fit, title: str, notes: tuple[str, ...], distinct: bool) -> Summary:
    dates, parameters = result.prices.index, result.parameters
    count = len(result.regime_probabilities)  # a row for each return, with regimes or without
    lines = [f"Fitted on {count:,} returns, {dates[1]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."]
    if math.isfinite(result.log_likelihood):
        lines[0] += f" Log-likelihood {result.log_likelihood:,.1f}, BIC {result.bic:,.1f}."
    if not result.converged:
        lines.append("The fit did not converge, so treat its figures with caution.")
    lines.append(_call_line(result.regimes))
    lines += [*_regime_lines(result.regime_probabilities, parameters, distinct), *notes]
    caption = f"Loss from the close of {dates[-1]:%Y-%m-%d}; backtest() shows the model's record"
    tables = {caption: _risk_table(result.forecast())}
    if len(parameters):
        caption = "Parameters (standard errors), with returns as daily fractions"
        tables[caption] = _parameter_table(parameters)
    return Summary(title, lines, tables)


def _call_line(calls: pd.Series) -> str:
    if calls.empty:
        return f"A regime call needs {WARM_UP_DAYS} returns."
    spell = _last_spell(calls)
    since = "since at least" if len(spell) == len(calls) else "since"
    name = regime_name(calls.iloc[-1], 2)
    return f"Regime call: {name} {since} {spell.index[0]:%Y-%m-%d} ({_days(len(spell))})."


def _last_spell(regimes: pd.Series) -> pd.Series:
    return regimes[(regimes == regimes.iloc[-1])[::-1].cummin()[::-1]]


def _regime_lines(
    probabilities: pd.DataFrame, parameters: pd.DataFrame, distinct: bool
) -> list[str]:
    if (n_regimes := probabilities.shape[1]) < 2:
        return ["This model reports no regimes of its own."]
    spell = _last_spell(probabilities.idxmax(axis=1))
    today = spell.iloc[-1]
    name = regime_name(today, n_regimes, distinct)
    numbered = f"regime {today}"  # as the table of parameters has it
    label = name if name == numbered else f"{numbered} ({name})"
    lines = [
        f"The model's likeliest state is {label} with probability "
        f"{probabilities[today].iloc[-1]:.1%}, since {spell.index[0]:%Y-%m-%d} "
        f"({_days(len(spell))})."
    ]
    if not distinct:
        lines.append("Its regimes can't be told apart on these prices, so they go by number.")
    if "expected_duration" in parameters.index:
        durations = parameters.loc["expected_duration", "value"].items()
        listed = ", ".join(f"{days:,.1f} in regime {regime}" for regime, days in durations)
        lines.append(f"Expected duration in trading days: {listed}.")
    return lines


def _risk_table(forecast: pd.DataFrame) -> pd.DataFrame:
    columns = {
        f"{level(tail)} {label}": rows[measure].droplevel("tail_probability")
        for tail, rows in forecast.groupby("tail_probability")
        for measure, label in (("var", "VaR"), ("es", "ES"))
    }
    return pd.DataFrame(columns).map("{:.2%}".format).rename(index=_days).rename_axis(None)


def _parameter_table(parameters: pd.DataFrame) -> pd.DataFrame:
    columns: dict[str, dict[str, str]] = {}
    for (name, regime), value, error in parameters.itertuples():
        column = columns.setdefault("estimate" if pd.isna(regime) else f"regime {regime}", {})
        column[name] = f"{value:.4g}" + (f" ({error:.2g})" if math.isfinite(error) else "")
    table = pd.DataFrame(columns).fillna("").sort_index(axis=1)
    return table.rename(columns={"estimate": "shared"}) if len(columns) > 1 else table


def _days(count: int) -> str:
    return f"{count:,} trading day{'s' * (count != 1)}"
