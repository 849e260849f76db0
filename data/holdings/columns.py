"""The role of each column of a section, from its label and its cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from regimerisk.config.settings import FileSettings
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.files.numbers import read_numbers
from regimerisk.data.files.table import OptionError, Table
from regimerisk.data.holdings.arithmetic import Floats, best_product, fit
from regimerisk.data.holdings.cells import (
    code_and_name,
    currency_in,
    is_code,
    is_null,
    is_number,
    rough_number,
)
from regimerisk.data.holdings.labels import IDENTIFIERS, SIZES, action_of, meanings
from regimerisk.data.holdings.markets import currency_code, market_of_exchange
from regimerisk.data.holdings.sections import Section
from regimerisk.data.holdings.sheets import Row

_NUMERIC = (*SIZES, "price", "multiplier")
_TEXT = ("currency", "exchange", "country", "class", "side", "maturity", "date")
_TERMS = ("underlying", "strike", "right", "coupon")
_PRODUCT = ("quantity", "price", "value")
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_ADVICE = re.compile(r"(?i)\b(hold|neutral|strong|analysts?|consensus|recommend\w*|ratings?)\b")
_MOST_UNKNOWN = 16
_SAMPLE, _TRIED_ROWS = 200, 60


@dataclass
class Findings:
    """What is said of a reading, as in the fields of a book that have the same names."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)


@dataclass
class Columns:
    """A section's rows that have figures, and the column of each role."""

    name: str
    section: Section
    rows: list[Row]
    stated: FileSettings
    found: Findings = field(default_factory=Findings)
    roles: dict[str, int] = field(default_factory=dict)
    more_shares: tuple[int, ...] = ()
    """Columns that are added to the quantity, such as pledged shares."""
    adds_up: bool = False
    """Whether quantity times price gives the value."""

    def label_of(self, role: str) -> str:
        return self.label(self.roles[role])

    def holds_few_words(self, column: int) -> bool:
        cells = set(self.filled(column))
        return len(cells) <= 12 and not any(re.search(r"\d", c) or currency_code(c) for c in cells)

    def figures(self) -> dict[int, Floats]:
        """A rough reading of the first rows of each column of numbers that has no other role."""
        taken = [at for role, at in self.roles.items() if role not in _NUMERIC]
        cells = {
            at: [row.at(at) for row in self.rows[:_TRIED_ROWS]]
            for at in range(len(self.section.header.cells))
            if at not in taken and self.share(at, is_number) >= 0.5
        }
        text = "|".join(cell for some in cells.values() for cell in some)
        commas, points = (len(re.findall(rf"[{m}](\d\d?|\d{{4,}})(?![\d.,])", text)) for m in ",.")
        mark = "," if self.stated.decimal == "comma" or commas > points else "."
        return {at: np.array([rough_number(c, mark) for c in some]) for at, some in cells.items()}

    def label(self, column: int) -> str:
        return self.section.header.at(column) or f"column {column + 1}"

    def cell(self, row: Row, role: str) -> str:
        return row.at(self.roles.get(role))

    def filled(self, column: int) -> list[str]:
        return [cell for row in self.rows[:_SAMPLE] if not is_null(cell := row.at(column))]

    def share(self, column: int, test: Callable[[str], object]) -> float:
        cells = self.filled(column)
        return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1)

    def free(self) -> list[int]:
        used = set(self.roles.values())
        return [at for at in range(len(self.section.header.cells)) if at not in used]

    def numbers(self, columns: list[int], strict: list[int]) -> list[Floats]:
        """NaN for no number. Words in a `strict` column are refused."""
        table = Table(
            self.name,
            tuple(map(self.label, columns)),
            tuple(
                pa.chunked_array(
                    [[_figure(row.at(at), at in strict) for row in self.rows]], pa.string()
                )
                for at in columns
            ),
            lambda row: self.rows[row].place,
            self.section.separator,
            stated=self.stated,
        )
        every = list(range(len(columns)))
        try:
            values, notes = read_numbers(table, every)
        except OptionError:
            cells = "".join(row.at(at) for row in self.rows for at in columns)
            if self.section.separator not in (",", " ", None) or "." in cells:
                raise
            pointed = self.stated.model_copy(update={"decimal": "point"})
            values, _ = read_numbers(replace(table, stated=pointed), every)
            notes = ["commas are read as parting thousands; if not, say --decimal comma"]
        for at, column in enumerate(values):
            if (wild := np.abs(column) > 1e18).any():
                raise table.cell_error(int(wild.argmax()), at, "is too large to be a holding's.")
        self.found.notes += notes
        return values


def _figure(cell: str, strict: bool) -> str:
    """A cell as the number reader takes it. A bound, such as <0.01%, is no figure."""
    if cell.startswith("<") or not (strict or is_number(cell)):
        return ""
    return re.sub(r"\s*[%\uff05]", "", cell)


def find_columns(columns: Columns) -> None:
    """Fill `columns.roles`: as stated, then by label, then by what the cells show."""
    _take_stated(columns)
    _find_actions(columns)
    for role in (*_NUMERIC, "symbol", "isin", "name", *_TEXT, *_TERMS):
        _take_labelled(columns, role)
    roles = columns.roles
    shapes: dict[str, tuple[Callable[[str], object], float]] = {
        "isin": (_ISIN.fullmatch, 0.6),
        "date": (lambda cell: not cell.isdecimal() and looks_like_date(cell), 0.9),
        "currency": (currency_code, 1),
        "exchange": (lambda cell: len(cell) > 2 and market_of_exchange(cell) is not None, 0.6),
    }
    for role, (test, least) in shapes.items():
        for at in _unknown(columns) if role not in roles else ():
            may_name = role in ("currency", "exchange") and at == 0 and "symbol" not in roles
            if columns.share(at, test) >= least and not may_name:
                roles.setdefault(role, at)
    if "symbol" not in roles:
        _find_symbols(columns)
    _find_sizes(columns)
    if roles.keys().isdisjoint(IDENTIFIERS):
        raise _refusal(columns, "no column holds symbols", "symbol")


def group_columns(columns: Columns) -> list[int]:
    """Those named as groups, and any other whose few words repeat."""
    groups = []
    taken = {at for role, at in columns.roles.items() if role not in ("country", "class")}
    for at, label in enumerate(columns.section.header.cells):
        cells, known = columns.filled(at), meanings(label).keys()
        if at in taken or not label or not cells:
            continue
        repeats = 1 < len(set(cells)) <= min(len(cells) / 2, 50)
        if known & {"group", "country", "class"} or (
            repeats
            and not known
            and not columns.section.is_keyed
            and not columns.share(at, _is_flag_or_figure)
        ):
            groups.append(at)
    return groups


def _is_flag_or_figure(cell: str) -> bool:
    return cell.lower() in ("yes", "no") or is_number(cell) or looks_like_date(cell)


def _refusal(columns: Columns, problem: str, role: str) -> OptionError:
    header = columns.section.header
    labels = ", ".join(repr(columns.label(at)[:40]) for at in range(min(len(header.cells), 20)))
    return OptionError(
        f"{columns.name}, {header.place}: {problem}. The columns are {labels}. Label them symbol "
        f"and quantity, value or weight, or choose with --column {role}=NAME.",
        options=("columns",),
    )


def _take_stated(columns: Columns) -> None:
    labels = [label.casefold() for label in columns.section.header.cells]
    for role, label in columns.stated.columns.items():
        if label.casefold() in labels:
            columns.roles[role] = labels.index(label.casefold())
        elif label.isdecimal() and 1 <= int(label) <= len(labels):
            columns.roles[role] = int(label) - 1
        else:
            raise _refusal(columns, f"no column is named {label!r}", role)


def _has_code(cell: str) -> bool:
    return is_code(cell) or code_and_name(cell) is not None


def _find_actions(columns: Columns) -> None:
    """A column of buys and sells holds a ledger's actions, whatever its label."""
    claims = []
    for at in columns.free():
        known, cells = meanings(columns.label(at)).keys(), columns.filled(at)
        is_plain = not known.isdisjoint(("side", "class"))
        if known and not is_plain and known.isdisjoint(("remark", "name", "group")):
            continue
        actions = {
            action_of(cell) for cell in cells if cell != "B" or "S" in cells or "side" in known
        }
        if actions.isdisjoint(("buy", "sell")):
            continue
        share = columns.share(at, action_of)
        is_told = {"buy", "sell"} <= actions or any(map(looks_like_date, columns.rows[0].cells))
        is_told &= share > (0.3 if columns.share(at, lambda cell: " " in cell) < 0.5 else 0.5)
        is_advice = _ADVICE.search(" ".join((columns.label(at), *cells))) and "side" not in known
        if (is_plain or is_told) and not is_advice:
            claims.append((is_plain, share, -at))
    if claims:
        columns.roles["side"] = -max(claims)[-1]


def _take_labelled(columns: Columns, role: str) -> None:
    claims = []
    for at in columns.free() if role not in columns.roles else ():
        label = columns.section.header.at(at)
        known, cells = meanings(label), columns.filled(at)
        if role not in known or not cells:
            continue
        if role in _NUMERIC and "symbol" in known and columns.share(at, is_number) < 0.5:
            continue
        if role == "symbol" and "name" in known and columns.share(at, _has_code) < 0.35:
            continue
        if role == "right" and not columns.share(at, lambda cell: cell[0] in "CPcp"):
            continue
        if role == "class" and {cell.lower() for cell in cells} <= {"cash", "margin", "short"}:
            continue  # the type of account, not of asset
        constant = role == "symbol" and len(cells) > 1 and len(set(cells)) == 1
        constant |= role == "quantity" and not re.search("[1-9]", "".join(cells))
        claims.append(
            ((constant, known[role], "local" in label.lower(), not currency_in(label)), at)
        )
    claims.sort()
    if role in ("symbol", *SIZES) and len(claims) > 1 and claims[0][0] == claims[1][0]:
        first, second = claims[0][1], claims[1][1]
        if columns.label(first).casefold() == columns.label(second).casefold() and columns.filled(
            first
        ) != columns.filled(second):
            raise _refusal(
                columns, f"columns {first + 1} and {second + 1} could each be the {role}", role
            )
    if claims:
        columns.roles[role] = claims[0][1]


def _unknown(columns: Columns) -> list[int]:
    header = columns.section.header
    return [at for at in columns.free() if not meanings(header.at(at)) and columns.filled(at)]


def _counts_rows(cells: list[str]) -> bool:
    """Whether it counts from 0 or 1, perhaps anew in each part of the table."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and str(int(cell)) == cell]
    is_counted = all(b in (a + 1, 1) for a, b in pairwise(numbers)) and len(set(numbers)) > 1
    return is_counted and len(numbers) == len(cells) and numbers[0] < 2


def _infer(columns: Columns, role: str, column: int, reason: str) -> None:
    columns.roles[role] = column
    columns.found.notes.append(
        f"{columns.label(column)!r} is read as the {role} ({reason}); a label such as symbol, "
        "quantity, value or weight, or --column ROLE=NAME, says otherwise"
    )


def _find_symbols(columns: Columns) -> None:
    """The column with the most codes in letters, or else the first with codes in digits."""
    labels = (meanings(columns.label_of(role)) for role in IDENTIFIERS if role in columns.roles)
    named = any(labels)
    claims = []
    for at in _unknown(columns):
        cells = [
            cell for cell in columns.filled(at) if cell.isdecimal() or not looks_like_date(cell)
        ]
        share = sum(map(_has_code, cells)) / max(len(cells), 1)
        digits = columns.share(at, is_number) == 1
        if share < 0.3 or _counts_rows(cells) or columns.share(at, looks_like_date) == 1:
            continue
        if digits and (
            named or "isin" in columns.roles or at > 1 or columns.share(at, str.isdecimal) < 1
        ):
            continue
        if named and not _are_tickers(columns, at, len(set(cells))):
            continue
        if len(set(cells)) > len(cells) / 2 or not named:
            codes = {cell for cell in cells if _has_code(cell) and not cell.istitle()}
            is_even = at == 0 and len(set(map(len, cells))) == 1 and len(cells[0]) > 3
            is_clear = is_even if digits else _are_tickers(columns, at, max(len(set(cells)), 2))
            claims.append((not is_clear, digits and at > 0, -len(codes), at))
    if claims:
        _infer(columns, "symbol", min(claims)[-1], "it holds codes")
    elif (
        "name" in columns.roles
        and "isin" not in columns.roles
        and _are_tickers(columns, columns.roles["name"], len(columns.rows[:_SAMPLE]))
    ):
        _infer(columns, "symbol", columns.roles.pop("name"), "it holds codes")


def _are_tickers(columns: Columns, column: int, among: int) -> bool:
    """Whether most of `among` cells have a short code in capitals that is their own."""
    cells = ((code_and_name(cell) or [cell])[0] for cell in columns.filled(column))
    codes = {cell for cell in cells if is_code(cell) and cell == cell.upper()}
    short = [code for code in codes if len(re.split("[ .]", code)[0]) < 6]
    return len(short) > 0.7 * among


def _guess(columns: Columns, role: str, reason: str) -> None:
    columns.found.guesses.append(
        f"{columns.label_of(role)!r} is taken for the {role}, {reason}. Label the columns, or "
        f"choose with --column {role}=NAME"
    )


def _find_sizes(columns: Columns) -> None:
    """By the product that holds. Failing one, by the labels, and then by what is left."""
    roles, figures = columns.roles, columns.figures()
    unknown = [
        at
        for at in figures
        if meanings(columns.label(at)).keys() <= {"volume", "set aside", "amount"}
        and not (at == 0 and _counts_rows(columns.filled(at)))
        and columns.share(at, looks_like_date) < 1
    ][:_MOST_UNKNOWN]
    _take_product(
        columns, figures, [at for at in unknown if "%" not in "".join(columns.filled(at))]
    )
    amount = roles.pop("amount", None)
    if amount is not None and not {"quantity", "value"} <= roles.keys():
        counts = "value" in roles or ("price" in roles and "quantity" not in roles)
        _infer(columns, "quantity" if counts else "value", amount, "its label may mean either")
    if "quantity" in roles and not columns.adds_up:
        _add_shares_set_aside(columns, figures)
    if not roles.keys().isdisjoint(SIZES):
        return
    unknown = [at for at in unknown if not meanings(columns.label(at))]
    for at in unknown:
        total = np.nansum(columns.numbers([at], [])[0])
        is_whole = min(abs(total - 1), abs(total / 100 - 1)) < 0.002 and len(columns.rows) > 1
        if is_whole or (len(unknown) == 1 and columns.share(at, lambda cell: "%" in cell)):
            _infer(columns, "weight", at, f"it sums to {total:.4g}")
            return
    if len(unknown) != 1:
        raise _refusal(columns, "no column is plainly a quantity, a value or a weight", "quantity")
    [at] = unknown
    money = columns.share(at, lambda cell: "$" in cell or currency_in(cell))
    role = "value" if money or currency_in(columns.label(at)) else "quantity"
    _infer(columns, role, at, "it is the only column of numbers")
    if columns.section.header.at(at):
        _guess(columns, role, "as the only column of numbers")


def _take_product(columns: Columns, figures: dict[int, Floats], unknown: list[int]) -> None:
    roles = columns.roles
    labelled = [figures[roles[role]] for role in _PRODUCT if roles.get(role) in figures]
    if len(labelled) == 3 and fit(*labelled) == 1:
        columns.adds_up = True
        return
    claims = {role: {roles[role]} & figures.keys() if role in roles else set() for role in _PRODUCT}
    if "quantity" not in columns.stated.columns:
        claims["quantity"] |= {at for at in figures if "quantity" in meanings(columns.label(at))}
    product = best_product(figures, claims, unknown)
    if product is None:
        return
    chosen = dict(zip(_PRODUCT, (product.quantity[0], product.price, product.value), strict=True))
    if any(chosen.get(role, roles[role]) != roles[role] for role in columns.stated.columns):
        return
    if chosen["value"] != roles.get("value", chosen["value"]):
        return  # the labelled value may be in another currency
    has_cash = np.isnan(figures[product.price]).sum() > np.isnan(figures[product.value]).sum()
    if "quantity" in roles and len(labelled) == 1 and not (product.support or has_cash):
        return  # the product may be a cost
    columns.adds_up, columns.more_shares = True, product.quantity[1:]
    for role, at in chosen.items():
        if roles.get(role) != at:
            _infer(columns, role, at, "quantity times price gives the value")
    if product.has_rival and len(labelled) < 2:
        _guess(columns, "value" if labelled else "quantity", "though other columns multiply too")


def _add_shares_set_aside(columns: Columns, figures: dict[int, Floats]) -> None:
    """Pledged and unsettled shares are the owner's too, unless the quantity has them already."""
    label, own = columns.label_of("quantity"), figures.get(columns.roles["quantity"], 0)
    parts = [at for at in figures if "set aside" in meanings(columns.label(at))]
    parts = [at for at in parts if at in columns.free() and np.nansum(figures[at])]
    if not parts or re.search("(?i)total|[总總]", label) or "quantity" in columns.stated.columns:
        return
    columns.more_shares = tuple(parts)
    is_free = meanings(label).get("quantity") == 95
    if not is_free and not any((figures[at] > own).any() for at in parts):
        columns.found.doubts.append(
            f"{columns.label(parts[0])!r} is added to {label!r}, which may include it. Label that "
            "'free quantity' or 'total quantity'"
        )
