"""The command that shows a book's risk now, and what trades would do to it."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from regimerisk.cli.options import (
    Columns,
    Config,
    DateOrder,
    DecimalMark,
    Encoding,
    End,
    Home,
    OutputFormat,
    Sheet,
    file_choices,
)
from regimerisk.cli.output import Format, print_rows, print_summary, printable
from regimerisk.config.errors import InputError

if TYPE_CHECKING:
    from regimerisk.config.settings import BookSettings, FileSettings, Settings
    from regimerisk.models.books.result import BookRisk

Backtest = Literal["recent", "all", "none"]
Part = Literal["risk", "contributions", "groups", "stress", "holdings", "checks"]


def book(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A holdings file, or a configured book's name.")
    ],
    trade: Annotated[
        list[str] | None,
        typer.Option(metavar="SYMBOL=QUANTITY", help="A trade to try; a sale is < 0. Repeatable."),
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
    end: End = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Columns = None,
    form: OutputFormat = Format.table,
    config: Config = None,
    home: Home = None,
) -> None:
    """Show the risk of a book of holdings, from stored prices. Nothing is stored."""
    from regimerisk.config.loading import load_settings, resolve_home
    from regimerisk.data.holdings import read_book

    if positions and (trade or show):
        raise InputError("--positions shows the file as it is; leave out --trade and --show")
    trades: dict[str, float] = {}
    for symbol, quantity in map(_trade, trade or []):
        trades[symbol] = trades.get(symbol, 0.0) + quantity
    folder = resolve_home(home)
    settings = load_settings(folder, config, data={"end": end and end.date()})
    name, options = _chosen_book(file, currency, settings)
    stated = _stated(settings, file_choices(locals()))
    held = read_book(options.file, name, stated, options.symbols)
    if positions:
        from regimerisk.cli.positions import print_positions

        print_positions(held, form)
        return

    from regimerisk.cli.book_now import measure_now

    results = measure_now(folder, settings, held, options, trades, backtest)
    if show or form is not Format.table:
        _print_part(results, show or "risk", form)
    else:
        from regimerisk.report.book_trades import book_summary

        print_summary(book_summary(results, trades, options.var_limit))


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


def _chosen_book(
    file: str, currency: str | None, settings: "Settings"
) -> tuple[str, "BookSettings"]:
    """A configured book with that file lends its keys; failing that, as in a run, one so named."""
    from regimerisk.config.options import parse_options
    from regimerisk.config.settings import BookSettings

    books, path = settings.books, Path(file).expanduser()
    if file in books and not path.is_file():
        name, path = file, books[file].file
    else:
        same = [name for name in books if books[name].file.resolve() == path.resolve()]
        if len(same) > 1:
            raise InputError(f"{file} is the file of the books {', '.join(same)}; give one's name")
        name = same[0] if same else path.stem
    if not path.is_file():
        named = f"; the config's books are {', '.join(books)}" if books else ""
        raise InputError(f"there is no file {path}{named}")
    values = (books[name].model_dump() if name in books else {}) | {"file": path}
    values["currency"] = currency or values.get("currency") or settings.data.currency
    return name, parse_options(BookSettings, values)


def _stated(settings: "Settings", flags: dict[str, Any]) -> "FileSettings":
    """Where the config names price files, its sheet and columns are theirs."""
    from regimerisk.config.options import parse_options
    from regimerisk.config.settings import FileSettings

    of_prices = {"sheet", "columns"} if settings.data.prices else set()
    return parse_options(FileSettings, settings.files.model_dump(exclude=of_prices) | flags)


def _print_part(results: "list[BookRisk]", part: Part, form: Format) -> None:
    from regimerisk.report.book_trades import full_table
    from regimerisk.report.books import doubt_words

    table = full_table(results, part).astype(object)
    print_rows(list(table), table.where(table.notna(), None).to_numpy().tolist(), form)
    if results[0].status == "doubtful":
        print(printable(doubt_words(results[0])), file=sys.stderr)
    for note in dict.fromkeys(note for result in results for note in result.notes):
        print("note:", printable(note), file=sys.stderr)
