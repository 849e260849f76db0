"""What the summary, the artifacts, `export`, `compare` and the named query say of a book."""

import csv
import html
import json

import pytest
from openpyxl import load_workbook
from stored_book import GROUPS, LARGEST, N_HELD, NAME, store_book

from regimerisk.cli.output import print_summary
from regimerisk.report.book.stored import stored_books
from regimerisk.report.book.words import book_tables
from regimerisk.report.html.today import today_section
from regimerisk.report.markdown import pages
from regimerisk.report.morning.facts import Facts
from regimerisk.report.summary import summarise
from regimerisk.sql.warehouse import open_for_reading, open_for_writing


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A home with two runs. In the second, one quantity has changed and the risk has doubled."""
    home = tmp_path_factory.mktemp("books")
    with open_for_writing(home) as warehouse:
        runs = store_book(warehouse), store_book(warehouse, first_quantity=250, scale=2)
    return home, *runs


@pytest.fixture
def cli(cli, stored):
    cli.home = stored[0]
    return cli


def test_the_summary_leads_with_the_limit_and_two_lines_a_book(stored, capsys):
    with open_for_reading(stored[0]) as database:
        print_summary(summarise(database, stored[1]))
    assert capsys.readouterr().out.splitlines()[2:8] == [
        "What needs action",
        f"  Book {NAME}: VaR is over its limit of 10,000 HKD (125% of it).",
        "",
        f"Book {NAME}, worth 499,800 HKD (699,800 gross) on 2020-01-06",
        "  1-day 99% VaR 12,495 HKD, ES 14,994; left out 5.0% and 1 row of unknown value, "
        "proxied <0.1%",
        "  VaR is over its limit of 10,000 HKD (125% of it). Largest component: =1+1 (32%). "
        "Hypothetical backtest: passes. Live: 1 of 3 exceeded.",
    ]


def test_five_thousand_holdings_fit_a_screen_and_still_add_up(stored):
    with open_for_reading(stored[0]) as database:
        [book] = stored_books(database, stored[1])
    risk, sources, stress, _ = tables = book_tables(book.risk, book.record)
    assert sum(len(table.rows) + 4 for table in tables) <= 45
    assert [row[:2] for row in risk.rows] == [("1 day", "12,495"), ("10 days", "37,485")]
    assert [row[0] for row in sources.rows] == [*LARGEST, "S0000", "4,994 others", "HEDGE"]
    amounts = [int(row[1].replace(",", "")) for row in sources.rows]
    assert sum(amounts) == 12_495 and amounts[-1] == -2500
    assert (stress.rows[0][0], stress.rows[-1][0]) == ("fall 11", "<u>mine</u>")
    assert "10 of 13" in stress.title


def test_names_stay_text_in_markdown(stored):
    with open_for_reading(stored[0]) as database:
        made = pages(database, stored[1])
    for page in (made["summary"], made["books"]):
        assert not set("<>[*") & set(page) and NAME in html.unescape(page)
    assert all(name in html.unescape(made["books"]) for name in LARGEST)


def test_names_stay_text_in_spreadsheets(cli, tmp_path):
    cli("export", "--format", "csv", "--output", tmp_path / "csv")
    with (tmp_path / "csv" / "book_group_contributions.csv").open() as file:
        assert {row["group_name"] for row in csv.DictReader(file)} == {GROUPS[0], f"'{GROUPS[1]}"}
    cli("export", "--output", tmp_path / "run.xlsx")
    workbook = load_workbook(tmp_path / "run.xlsx", read_only=True)
    assert {"books", "book_risk", "book_stress", "book_record"} <= set(workbook.sheetnames)
    rows = workbook["book_positions"].iter_rows(min_row=2, max_row=5)
    assert [(row[4].value, row[4].data_type) for row in rows] == [(name, "s") for name in LARGEST]
    workbook.close()


def test_compare_and_the_first_screen_tell_what_changed(cli, stored):
    home, first, second = stored
    found = json.loads(cli("compare", first, second, "--format", "json").out)
    found = {(each["item"], each["subject"]): (each["old"], each["new"]) for each in found}
    assert [key for key in found if key[0].startswith("holding")] == [
        (f"holding of {NAME}", "=1+1")
    ]
    assert found[f"holding of {NAME}", "=1+1"] == (100, 250)
    assert found["book VaR", f"{NAME} 1-day 99% in HKD"] == (12_495, 24_990)
    assert found["differing", "book_positions"][1] == "1 rows changed, 0 added, 0 removed"
    assert "nothing changed" in cli("compare", first, first).out
    with open_for_reading(home) as database:
        [line] = today_section(Facts(database, second)).blocks[-2].blocks[0].lines
    assert line.text == f"Book {NAME}: 1-day 99% VaR 12,495 to 24,990 HKD; 1 holding changed."


def test_the_named_query_has_every_row_once(cli):
    rows = cli.frame("book")
    assert len(rows) == N_HELD + 2 and rows["var_amount"].sum() == 24_990
    assert list(rows["symbol"][:4]) == LARGEST
