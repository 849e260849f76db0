"""The command that shows a book's risk now, and what trades would do to it."""

import math
import re
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from regimerisk.cli.options import (
    Columns,
    Config,
    DateOrder,
    DecimalMark,
    Earnings,
    Encoding,
    End,
    Home,
    OutputFormat,
    Sheet,
    file_choices,
    print_note,
)
from regimerisk.cli.output import Format, print_rows, print_summary, printable
from regimerisk.config.errors import InputError

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

Backtest = Literal["recent", "all", "none"]
Part = Literal[
    "risk",
    "contributions",
    "groups",
    "stress",
    "grid",
    "holdings",
    "checks",
    "changes",
    "relative",
    "hedges",
]
_WHY_EMPTY = {
    "changes": "No earlier run of this book has a VaR to compare with.",
    "hedges": "None of the usual hedges lowers the ES; name others with --hedge.",
}


def book(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A holdings file, or a configured book's name.")
    ],
    more_hedges: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="HEDGE")] = None,
    trade: Annotated[
        list[str] | None,
        typer.Option(metavar="SYMBOL=QUANTITY", help="A trade to try; a sale is < 0. Repeatable."),
    ] = None,
    benchmark: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="Also show the risk against this series.")
    ] = None,
    hedge: Annotated[
        list[str] | None,
        typer.Option(metavar="SYMBOL...", help="Find the trade in each that most lowers ES."),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="The currency of the amounts, such as HKD.")
    ] = None,
    positions: Annotated[
        bool, typer.Option("--positions", help="Only show how the file was read.")
    ] = False,
    show: Annotated[Part | None, typer.Option(help="Print all the rows of one table.")] = None,
    backtest: Annotated[
        Backtest, typer.Option(help="The days on which to test the VaR. No other figure changes.")
    ] = "recent",
    mappings: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="WRITTEN=SYMBOL", help="A row's Yahoo symbol. Repeatable."),
    ] = None,
    remember: Annotated[
        bool | None,
        typer.Option(help="Keep --currency too for this book, or keep none of these flags."),
    ] = None,
    forget: Annotated[
        bool, typer.Option("--forget", help="Forget what was remembered for this book.")
    ] = False,
    end: End = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Columns = None,
    form: OutputFormat = Format.table,
    config: Config = None,
    home: Home = None,
    earnings: Earnings = None,
) -> None:
    """Show the risk of a book of holdings, from stored prices. No result is stored."""
    from regimerisk.config.loading import load_settings, resolve_home
    from regimerisk.data.chosen_book import chosen_book, read_chosen

    hedges = _hedges(hedge or [], more_hedges or [])
    if positions and (trade or show or hedges or benchmark):
        raise InputError(
            "--positions shows the file as it is; leave out --trade and --show, --hedge and "
            "--benchmark"
        )
    if trade and (hedges or show == "hedges"):
        raise InputError("hedges are sized for the book as it is held; leave out --trade")
    trades: dict[str, float] = {}
    for symbol, quantity in map(_trade, trade or []):
        trades[symbol] = trades.get(symbol, 0.0) + quantity
    folder = resolve_home(home)
    settings = load_settings(folder, config, data={"end": end and end.date(), "earnings": earnings})
    name, options = chosen_book(file, currency, settings, benchmark=benchmark, hedges=hedges)
    if show == "relative" and not options.benchmark:
        raise InputError("--show relative needs a benchmark; give --benchmark SYMBOL")
    given = file_choices(locals())
    given |= {"currency": currency, "symbols": dict(map(_mapping, mappings or []))}
    held = read_chosen(
        folder, name, options, settings, given, keep=remember, afresh=forget, tell=print_note
    )
    if positions:
        from regimerisk.cli.positions import print_positions

        print_positions(held, form)
        return

    from regimerisk.data.books_now import backtest_choices, load_book

    loaded = load_book(folder, settings, held, options, trades)
    tests = backtest_choices(backtest)
    results = [loaded.measure(**tests)]
    if trades:
        results.append(loaded.measure(trades, **tests))
    if not show and form is not Format.table:
        show = "hedges" if hedges else "risk"
    if show == "changes" or not (show or trades):
        results = [loaded.prepared.explained(result) for result in results]
    if show == "hedges" or (hedges and not show):
        results = [replace(results[0], hedges=loaded.prepared.hedges())]
    if show:
        _print_part(results, show, form)
    else:
        from regimerisk.report.book.trades import book_summary

        print_summary(book_summary(results, trades))


def _trade(text: str) -> tuple[str, float]:
    symbol, _, written = text.rpartition("=")  # HKD=X is a symbol
    try:
        quantity = float(written)
    except ValueError:
        quantity = math.nan
    if not (symbol.strip() and math.isfinite(quantity)):
        raise InputError(
            f"--trade {text}: write it as SYMBOL=QUANTITY with no separators, such as SPY=-1000"
        )
    return symbol.strip(), quantity


def _hedges(flagged: list[str], following: list[str]) -> tuple[str, ...] | None:
    """The parser gives each --hedge one word, and those that follow it come as arguments."""
    if following and not flagged:
        raise InputError(f"book takes one file, and {following[0]} is a second")
    symbols = [each.strip() for text in flagged + following for each in text.split(",")]
    if any(not symbol or symbol.startswith("--") for symbol in symbols):
        raise InputError("--hedge needs symbols; --show hedges alone tries the usual ones")
    return tuple(symbols) or None


def _mapping(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"\s*(\S.*?(?:=[FX])?)=\s*(\S+)\s*", text)  # either side may be GC=F
    if not match:
        raise InputError(f"--map {text}: write it as WRITTEN=SYMBOL, such as HAL=HAL.NS")
    return match[1], match[2]


def _print_part(results: "list[BookRisk]", part: Part, form: Format) -> None:
    from regimerisk.report.book.trades import full_table
    from regimerisk.report.book.words import doubt_words

    table = full_table(results, part).astype(object)
    print_rows(list(table), table.where(table.notna(), None).to_numpy().tolist(), form)
    if results[0].status == "doubtful":
        print(printable(doubt_words(results[0])), file=sys.stderr)
    if table.empty and part in _WHY_EMPTY:
        print_note(_WHY_EMPTY[part])
    for note in dict.fromkeys(note for result in results for note in result.notes):
        print_note(note)
