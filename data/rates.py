"""A series of riskless rates, from a file in percent a year."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings, RateBasis
from regimerisk.data.files.formats import read_table
from regimerisk.data.files.numbers import holds_numbers, without_percent_signs
from regimerisk.data.files.roles import find_date_column
from regimerisk.data.files.rows import read_rows
from regimerisk.data.files.table import UNSTATED, read_with_needed_options

LOWEST_PERCENT, HIGHEST_PERCENT = -10.0, 100.0
_USUAL_BILL_DAYS = 91
_BILL_DAYS = {
    **dict.fromkeys(("DTB4WK", "WTB4WK", "TB4WK"), 28),
    **dict.fromkeys(("DTB3", "WTB3MS", "TB3MS"), 91),
    **dict.fromkeys(("DTB6", "WTB6MS", "TB6MS"), 182),
    **dict.fromkeys(("DTB1YR", "WTB1YR", "TB1YR"), 364),
}
"""FRED's daily, weekly and monthly series of Treasury bills on a discount basis."""


def read_rates(
    path: Path | str,
    stated: FileSettings = UNSTATED,
    basis: RateBasis = "auto",
    bill_days: int | None = None,
    notes: list[str] | None = None,
) -> pd.Series:
    """Yields compounded yearly, as fractions, by ascending date. Days with none are left out.

    Discount rates are converted, and `notes` then gains a sentence that says so.
    """
    path = Path(path).expanduser()
    rates = read_with_needed_options(lambda options: _read_rates(path, options), stated)
    words = re.findall(r"[A-Z0-9]+", f"{rates.name} {path.stem}".upper())
    series = next((word for word in words if word in _BILL_DAYS), "")
    if basis == "yield" or (basis == "auto" and not series):
        if bill_days:
            raise InputError(
                f"{path} is read as yields, so portfolio.riskless_bill_days does not apply. "
                'Remove it, or set portfolio.riskless_basis = "discount".'
            )
        return rates.rename("rate")
    days = bill_days or _BILL_DAYS.get(series, _USUAL_BILL_DAYS)
    if notes is not None:
        note = f"{path.name} is read as discount rates of {days}-day bills, and turned into yields"
        why = f", as it names FRED's {series}; portfolio.riskless_basis overrides that"
        notes.append(note + why if basis == "auto" else note)
    return _bill_yields(path, rates, days).rename("rate")


def _bill_yields(path: Path, discounts: pd.Series, days: int) -> pd.Series:
    """What a year of rolling the bill over earns. It is quoted on face value and 360 days."""
    prices, rolls = 1 - discounts * days / 360, 365.25 / days
    if len(too_high := discounts[prices <= 0.5 ** (1 / rolls)]):
        raise InputError(
            f"{path}: the discount rate of {too_high.iloc[0]:.2%} on {too_high.index[0]:%Y-%m-%d} "
            "is a yield of 100% a year or more. Check portfolio.riskless_basis."
        )
    return prices**-rolls - 1


def _read_rates(path: Path, stated: FileSettings) -> pd.Series:
    table = read_table(path, stated)
    date = find_date_column(table)
    columns = [at for at, label in enumerate(table.header) if at != date and label]
    if len(columns) > 1:
        columns = [column for column in columns if holds_numbers(table, column)]
    if len(columns) != 1:
        raise InputError(
            f"{path}: found {len(columns)} columns of numbers. A rates file has a date column "
            "and one column of yearly rates in percent."
        )
    rows = read_rows(without_percent_signs(table, columns)[0], date, columns)
    percent = rows.values[0]
    rates = pd.Series(percent / 100, rows.times.normalize().rename("date"), name="rate")
    known = ~np.isnan(percent)
    if not known.any():
        raise InputError(f"{path}: column {table.header[columns[0]]!r} has no rate in it.")
    for wrong, problem in (
        (
            (percent < LOWEST_PERCENT) | (percent > HIGHEST_PERCENT),
            f"is not from {LOWEST_PERCENT:g} to {HIGHEST_PERCENT:g}. Give percent a year.",
        ),
        (
            known & (rates != rates.groupby("date").transform("first")).to_numpy(),
            "differs from an earlier rate for the same day. Keep one of them.",
        ),
    ):
        if wrong.any():
            raise rows.table.cell_error(int(np.argmax(wrong)), columns[0], problem)
    return rates[known].groupby("date").first().rename(table.header[columns[0]])
