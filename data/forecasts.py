"""A user's own file of returns and forecasts: which column is which, and what it holds."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data import limits
from regimerisk.data.files.archives import WORKBOOK_MARKS, unpack
from regimerisk.data.files.dates import holds_dates
from regimerisk.data.files.decode import decode
from regimerisk.data.files.delimited import (
    SEPARATORS,
    Header,
    read_ragged,
    split_fields,
)
from regimerisk.data.files.formats import read_table
from regimerisk.data.files.heading import HEADER_SEARCH_LINES
from regimerisk.data.files.names import plain, role_of
from regimerisk.data.files.numbers import read_numbers, without_percent_signs
from regimerisk.data.files.rows import read_rows
from regimerisk.data.files.table import UNSTATED, Table
from regimerisk.data.files.workbooks import is_web_page
from regimerisk.data.forecast_names import Heading, read_heading
from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.backtests.check import forecast_frame
from regimerisk.models.backtests.conventions import (
    Conventions,
    Wording,
    require_tail,
    standardise,
)

NO_COLUMN = "none"


@dataclass(frozen=True)
class Request:
    """The flags of `regimerisk check`. `names` holds the columns chosen, by role."""

    names: dict[str, list[str]]
    tail: float | None
    conventions: Conventions
    losses: bool = False
    sort: bool = False
    stated: FileSettings = UNSTATED


@dataclass(frozen=True)
class _Model:
    tail: float
    columns: dict[str, int]  # by role: returns and var, and perhaps es and pit


def read_forecasts(path: Path, request: Request) -> tuple[pd.DataFrame, list[str]]:
    """The frame that `backtest_table` reads, with a model for each VaR column, and notes."""
    if request.tail is not None:
        require_tail(request.tail, Wording(_flag))
    table = _read_table(path, request)
    models, left_out = _find_models(table, request)
    used = sorted({column for model in models for column in model.columns.values()})
    date = _find_date(table, request, used)
    explained = (*used, date, *left_out)
    ignored = [name for at, name in enumerate(table.header) if name and at not in explained]
    table, in_percent = without_percent_signs(table, used)
    in_percent |= {column for column in used if read_heading(table.header[column]).percent}

    horizon = request.conventions.horizon or 1
    step, spacing = horizon, None
    if date is None:
        values, notes = read_numbers(table, used)
        notes = [*table.notes, *notes, "no dates: the rows are taken to be oldest first"]
        order = np.arange(len(values[0]))
    else:
        rows = read_rows(table, date, used)
        table, values, notes = rows.table, rows.values, rows.notes
        days = rows.times.to_numpy().astype("datetime64[D]")
        order = _date_order(table, date, days, request.sort)
        if days.size > 1:
            spacing = float(np.median(np.busday_count(days[order][:-1], days[order][1:])))
            step = int(np.ceil(horizon / max(spacing, 1)))
    notes += left_out.values()
    for model in models:
        notes += _other_horizon(table, model, request, spacing)
    if step > 1:
        notes.append(
            f"the periods overlap: the verdict and the every_origin figures allow for that, and "
            f"the other figures use one row in {step}"
        )
    if ignored:
        notes.append(f"ignored columns: {', '.join(ignored)}")

    wording = Wording(_flag, lambda row: table.place(int(order[row])))
    frames = []
    for model in models:
        labels = {role: table.header[column] for role, column in model.columns.items()}
        columns = np.full((4, order.size), np.nan)
        for row, role in enumerate(("returns", "var", "es", "pit")):
            if role in model.columns:
                columns[row] = values[used.index(model.columns[role])][order]
        if request.losses or read_heading(labels["returns"]).losses:
            columns[0] *= -1
            notes.append(f"{labels['returns']!r} holds losses, so a positive number is a fall")
        if model.columns.get("pit") in in_percent:
            columns[3] /= 100
        stated = _with_marked_units(request.conventions, model, in_percent)
        if stated.returns_unit == "price":
            stated = replace(stated, horizon=step)  # the rows that a return spans
        read = ", ".join(f"{role} from {label!r}" for role, label in labels.items())
        try:
            columns = standardise(columns, model.tail, stated, wording)
        except InputError as error:
            raise InputError(f"{table.name} ({read}): {error}") from None
        notes += [f"tail {model.tail:g}: {read}", *_remarks(columns, labels["var"])]
        frames.append(forecast_frame(labels["var"], columns, model.tail, horizon, step))
    return pd.concat(frames, ignore_index=True), list(dict.fromkeys(notes))


def _flag(name: str, value: object) -> str:
    return f"--{name.replace('_', '-')} {NO_COLUMN if value is None else value}"


def _read_table(path: Path, request: Request) -> Table:
    """A price file's header is found by its date column, and this one by its returns and VaR."""
    name = str(path)
    try:
        limits.require_within(name, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        raw = unpack(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if raw.startswith((b"PAR1", *WORKBOOK_MARKS)):
        return read_table(path, request.stated)
    text = decode(raw, name, request.stated.encoding)
    if is_web_page(text.content):
        return read_table(path, request.stated)
    lines = text.content.split(b"\n", HEADER_SEARCH_LINES)
    headers = [
        Header(number, separator, split_fields(line.decode().strip("\r"), separator))
        for separator in SEPARATORS
        for number, line in enumerate(lines[:HEADER_SEARCH_LINES], 1)
        if line.strip()
    ]
    if not headers:
        raise InputError(f"{path}: the file is empty.")

    def merit(header: Header) -> tuple[bool, ...]:
        found = [bool(_claims(header.names, role, request)) for role in ("returns", "var")]
        several = len(header.names) > 1
        remark = lines[header.line - 1].startswith(b"#")
        return several and all(found), several and header.separator != " ", not remark, any(found)

    header = max(headers, key=merit)
    notes = list(text.notes)
    if any(line.strip() for line in lines[: header.line - 1]):
        notes.append(f"skipped {header.line - 1} line(s) above the header")
    columns, places = read_ragged(b"\n".join(lines[header.line :]), header, name, notes)
    if not places:
        raise InputError(f"{path}: no rows under line {header.line}, which is taken as the header.")
    return Table(
        name,
        header.names,
        columns,
        lambda row: f"line {places[row]}",
        header.separator,
        tuple(notes),
        request.stated,
    )


def _claims(header: tuple[str, ...], role: str, request: Request) -> list[int]:
    """The columns chosen for a role, or else those whose names say so."""
    if names := request.names.get(role):
        found = [
            [at for at, label in enumerate(header) if label == name]
            or [at for at, label in enumerate(header) if plain(label) == plain(name)]
            for name in names
        ]
        return list(dict.fromkeys(at for columns in found for at in columns))
    chosen = {plain(name) for names in request.names.values() for name in names}
    return [
        at
        for at, label in enumerate(header)
        if read_heading(label).role == role and plain(label) not in chosen
    ]


def _columns(table: Table, role: str, request: Request) -> list[int]:
    names = request.names.get(role, [])
    if names == [NO_COLUMN] and role not in ("returns", "var"):
        return []
    listed = ", ".join(map(repr, table.header[:12]))
    for name in names:
        if plain(name) not in map(plain, table.header):
            raise InputError(f"{table.name}: --{role} {name} is not among the columns {listed}.")
    columns = _claims(table.header, role, request)
    if not columns and role == "returns":
        prices = [
            at for at, label in enumerate(table.header) if read_heading(label).role == "price"
        ]
        if prices and request.conventions.returns_unit == "price":
            return prices
        if prices:
            raise InputError(
                f"{table.name}: {table.header[prices[0]]!r} names prices, not returns. Use "
                "--returns-unit price, or name the column of returns with --returns."
            )
    if not columns and role in ("returns", "var"):
        raise InputError(f"{table.name}: no {role} column among {listed}. Name it with --{role}.")
    if len({table.header[column] for column in columns}) < len(columns):
        raise InputError(f"{table.name}: two {role} columns have the same name. Rename one.")
    return columns


def _days_covered(table: Table, returns: int, request: Request) -> int:
    return request.conventions.horizon or read_heading(table.header[returns]).days or 1


def _mismatch(label: str, covered: int) -> str | None:
    if (days := read_heading(label).days) in (None, covered):
        return None
    return f"{label!r} names a {days}-day forecast, and the returns cover {covered} day(s)"


def _other_horizon(
    table: Table, model: _Model, request: Request, spacing: float | None
) -> list[str]:
    """A VaR of another horizon is tested only if chosen, or if the rows may be that far apart."""
    label = table.header[model.columns["var"]]
    if not (problem := _mismatch(label, _days_covered(table, model.columns["returns"], request))):
        return []
    days = read_heading(label).days or 1
    if request.names.get("var") or spacing is None or 0.8 * days <= spacing <= 1.2 * days:
        return [f"{label!r} names a {days}-day forecast, so each return must cover as long"]
    raise InputError(
        f"{table.name}: {problem}. Give {days}-day returns and --horizon {days}; or, if the name "
        f"means something else, use --var {label}."
    )


def _find_models(table: Table, request: Request) -> tuple[list[_Model], dict[int, str]]:
    """The models, and a note for each column that is left out for its horizon."""
    found = {role: _columns(table, role, request) for role in ("returns", "var", "es", "pit")}
    returns = table.only_column(found["returns"], "returns", "--returns")
    headings = [read_heading(label) for label in table.header]
    covered = _days_covered(table, returns, request)
    left_out = {
        at: f"{problem}, so it is left out"
        for role in ("var", "es", "pit")
        for at in found[role]
        if not request.names.get(role) and (problem := _mismatch(table.header[at], covered))
    }
    if all(at in left_out or _mismatch(table.header[at], covered) for at in found["var"]):
        left_out = {}
    found = {role: [at for at in found[role] if at not in left_out] for role in found}
    tails = {at: headings[at].tail or request.tail for at in found["var"]}
    if request.tail is not None:
        tails = {at: tail for at, tail in tails.items() if tail == request.tail}
    if not tails:
        raise InputError(
            f"{table.name}: {table.header[found['var'][0]]!r} names a tail of "
            f"{headings[found['var'][0]].tail}, not {request.tail}. Drop --tail, or rename it."
        )
    alone = len({headings[at].words for at in found["var"]}) == 1
    models = []
    for at, tail in tails.items():
        if tail is None:
            raise InputError(
                f"{table.name}: {table.header[at]!r} doesn't say its tail probability. Give it "
                "with --tail, as in --tail 0.01 for 99% VaR."
            )
        columns = {"returns": returns, "var": at}
        for role in ("es", "pit"):
            partners = [
                other
                for other in found[role]
                if _belongs(headings[other], headings[at], tail, alone, len(found["var"]) == 1)
            ]
            if request.names.get(role) and len(found[role]) == len(found["var"]):
                partners = [found[role][found["var"].index(at)]]
            if partners:
                columns[role] = table.only_column(partners, role, f"--{role}")
        models.append(_Model(tail, columns))
    return models, left_out


def _belongs(other: Heading, var: Heading, tail: float, one_model: bool, one_var: bool) -> bool:
    """Whether an ES or PIT column is of the same model and tail as a VaR column."""
    if other.days and var.days and other.days != var.days:
        return False
    same_model = other.words == var.words or (one_model and not (other.words and var.words))
    if other.tail is not None:
        return same_model and other.tail == tail
    return same_model and (other.role == "pit" or one_var or var.tail is None)


def _find_date(table: Table, request: Request, used: list[int]) -> int | None:
    if request.names.get("date"):
        return next(iter(_columns(table, "date", request)), None)
    others = [column for column in range(len(table.header)) if column not in used]
    named = [column for column in others if role_of(table.header[column]) == "date"]
    if dated := [column for column in named + others if holds_dates(table, column)]:
        return dated[0]
    if named:
        fix = "is not a date. Write dates as YYYY-MM-DD, or use --date none."
        raise table.cell_error(0, named[0], fix)
    return None


def _with_marked_units(stated: Conventions, model: _Model, in_percent: set[int]) -> Conventions:
    marked = {role for role, column in model.columns.items() if column in in_percent}
    return replace(
        stated,
        returns_unit=stated.returns_unit or ("percent" if "returns" in marked else None),
        var_unit=stated.var_unit or ("percent" if "var" in marked else None),
        es_unit=stated.es_unit or ("percent" if "es" in marked else None),
    )


def _date_order(table: Table, date: int, days: NDArray[np.datetime64], sort: bool) -> IntArray:
    if (repeated := pd.Index(days).duplicated()).any():
        problem = "repeats. Keep one row per date, and give each model or tail its own VaR column."
        raise table.cell_error(int(repeated.argmax()), date, problem)
    if (backward := days[1:] < days[:-1]).any() and not sort:
        cause = "descending" if backward.all() else "out of order"
        problem = f"is before the row above: the dates are {cause}. Use --sort to put oldest first."
        raise table.cell_error(int(backward.argmax()) + 1, date, problem)
    return np.argsort(days)


def _remarks(columns: FloatArray, label: str) -> list[str]:
    remarks = []
    if missing := int(np.isnan(columns[0] + columns[1]).sum()):
        remarks.append(f"{label}: skipped {missing} row(s) with no return or no VaR")
    if np.nanmedian(columns[1]) > 0.5:
        remarks.append(
            f"{label}: returns and VaR both look like percent or money. The tests hold in any "
            "unit, and the two mean losses are in the file's"
        )
    return remarks
