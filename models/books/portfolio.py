"""A book's positions, laid on its risk factors and revalued as those move.

A column is one factor. A price's column is in the book's currency, so that a share's P&L needs no
other. A contract is given its factors' own moves, and its P&L is then converted.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.books.valuation import Valuation
from regimerisk.models.instruments.interface import FactorKind, Instrument
from regimerisk.models.instruments.linear import linear_pnl
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.prices import PriceSeries

ReadMoves = Callable[[int, dt.date | None], FloatArray]
"""A column's log move in each scenario: to the scenarios' end, or only as far as a day."""


class Column(NamedTuple):
    name: str
    kind: FactorKind | Literal["currency"]
    currency: str
    """What it is exposed to, so GBP for a price in pence, and the book's for a yield."""


class Contract(NamedTuple):
    """A position that is revalued by its instrument."""

    row: int
    instrument: Instrument
    units: float
    """Its quantity, times the rate that converts the instrument's currency to the book's."""
    columns: Mapping[str, int]
    """By the name of each of its factors."""
    currency_column: int | None
    """None in the book's own currency."""


@dataclass(frozen=True)
class _OwnMoves:
    """The scenarios as one contract sees them."""

    end: dt.date
    contract: Contract
    read: ReadMoves

    def moves(self, factor: str, until: dt.date | None = None) -> FloatArray:
        contract = self.contract
        moves = self.read(contract.columns[factor], until)
        kinds = {each.name: each.kind for each in contract.instrument.factors}
        if contract.currency_column is None or kinds[factor] != "price":
            return moves
        return moves - self.read(contract.currency_column, until)


class Portfolio:
    """The positions that are not left out. A row is a position, and amounts are in money."""

    def __init__(self, valuation: Valuation) -> None:
        self.valuation, self.positions = valuation, valuation.measured
        self.contracts: list[Contract] = []
        self.series: dict[int, PriceSeries] = {}
        """By column, for all but currencies."""
        self._places: dict[Column, int] = {}
        self._slopes: list[tuple[int, float]] = []
        self.currencies = [
            main_unit(each.currency or valuation.rates.currency)[0] for each in self.positions
        ]
        self.first_columns = np.array([self._add(row) for row in range(len(self.positions))], int)
        """By row: the column of its underlying, or of the currency that it is."""
        self.columns = tuple(self._places)
        self.linear_values = np.array([each.market_value for each in self.positions])
        """By row: the value of a share or of cash, and zero for a contract."""
        self.linear_values[[each.row for each in self.contracts]] = 0.0
        count = len(self.columns)
        self.linear_slopes = _sums(self.first_columns, self.linear_values, count)
        """By column: the net value of the shares or the cash in it."""
        places = np.array([place for place, _ in self._slopes], int)
        slopes = np.array([slope for _, slope in self._slopes], float)
        self.slopes = _sums(places, slopes, count)
        """By column: the book's P&L from a small move, over that move."""
        self.sizes = _sums(places, np.abs(slopes), count)
        """The same with no position offsetting another."""

    @cached_property
    def gammas(self) -> FloatArray:
        """By column: the change in its slope from a move of 1%."""
        gammas = [each.totals.gamma for each in self.positions]
        return _sums(self.first_columns, np.array(gammas), len(self.columns))

    def contract_pnl(self, end: dt.date, read: ReadMoves, count: int) -> FloatArray:
        """`count` scenarios by contracts."""
        pnl = np.zeros((count, len(self.contracts)), order="F")
        for place, contract in enumerate(self.contracts):
            if contract.units:
                change = contract.instrument.pnl(_OwnMoves(end, contract, read))
                if contract.currency_column is not None:
                    later = contract.instrument.value + change
                    change = change + linear_pnl(later, read(contract.currency_column, None))
                pnl[:, place] = contract.units * change
        return pnl

    def instant_pnl(self, moves: FloatArray) -> FloatArray:
        """The book's, if each row of log `moves` by column came at once, with no time passing."""
        today = self.valuation.date
        contracts = self.contract_pnl(today, lambda column, _: moves[:, column], len(moves))
        pnl: FloatArray = linear_pnl(self.linear_slopes, moves).sum(axis=1) + contracts.sum(axis=1)
        return pnl

    def _add(self, row: int) -> int:
        """Record the position's slopes, and give its first column."""
        position, currency = self.positions[row], self.currencies[row]
        instrument, own = position.instrument, self.valuation.rates.currency
        assert instrument is not None
        columns, rest = {}, position.market_value
        units, slopes = position.quantity * position.rate, instrument.slopes()
        for factor in instrument.factors:
            is_price = factor.kind == "price"
            place = self._place(Column(factor.name, factor.kind, currency if is_price else own))
            self.series.setdefault(place, factor.series)
            slope = units * slopes[factor.name] if position.terms else position.market_value
            self._slopes.append((place, slope))
            columns[factor.name] = place
            if is_price:
                rest -= slope
        # A contract moves as its prices' slopes do, held with the rest of its value in cash.
        cash = None
        if not columns or (position.terms and currency != own):
            cash = self._place(Column(currency, "currency", currency))
            self._slopes.append((cash, rest))
        if position.terms:
            self.contracts.append(Contract(row, instrument, units, columns, cash))
        return next(iter(columns.values()), cash or 0)

    def _place(self, column: Column) -> int:
        return self._places.setdefault(column, len(self._places))


@dataclass(frozen=True, eq=False)
class ScenarioPnl:
    """What a portfolio makes in each of some scenarios."""

    portfolio: Portfolio
    returns: FloatArray
    """Scenarios by columns: the P&L of one unit of money held in each."""
    contracts: FloatArray

    @cached_property
    def total(self) -> FloatArray:
        total: FloatArray = self.returns @ self.portfolio.linear_slopes + self.contracts.sum(axis=1)
        return total

    def by_position(self, weights: FloatArray | None = None) -> FloatArray:
        """Scenarios by positions, or their weighted sum for each row of `weights`."""
        returns, contracts, portfolio = self.returns, self.contracts, self.portfolio
        if weights is not None:
            returns, contracts = weights @ returns, weights @ contracts
        pnl: FloatArray = returns[:, portfolio.first_columns] * portfolio.linear_values
        pnl[:, [each.row for each in portfolio.contracts]] = contracts
        return pnl


def _sums(columns: IntArray, amounts: FloatArray, count: int) -> FloatArray:
    return np.bincount(columns, amounts, count).astype(float)
