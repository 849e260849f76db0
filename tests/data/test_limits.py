import gzip
import io
import os
import subprocess
import sys
import tracemalloc
import zipfile
from random import Random

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from regimerisk.cli.output import printable
from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files import read_prices
from regimerisk.data.holdings import sheets
from regimerisk.data.limits import HOLDINGS
from regimerisk.report.exports.spreadsheet import spreadsheet_text
from regimerisk.report.html.page import Page, Section, Text
from regimerisk.report.html.render import render
from regimerisk.report.markdown import escape

STEERING = "\x1b\x07\x9b\u202e\u2066"


@pytest.fixture
def read(tmp_path):
    def filled_rows(content):
        path = tmp_path / "book.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = sheets.read_sheets(path, FileSettings(), [])
        return {row.place: row.cells for sheet in found for row in sheet.rows if row.cells}

    return filled_rows


def zipped(parts, method=zipfile.ZIP_DEFLATED, declared=None):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
        if declared:
            archive.infolist()[-1].file_size = declared
    return out.getvalue()


def xlsx(cells):
    with xlsxwriter.Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet("A")
        for (row, column), value in cells.items():
            sheet.write(row, column, value)
    return out.getvalue()


def ods(*rows):
    """Each row is how often it repeats, how often its one cell does, and that cell's number."""
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{down}"><table:table-cell '
        f'table:number-columns-repeated="{across}" '
        + (f'office:value-type="float" office:value="{value}"' if value else "")
        + "/></table:table-row>"
        for down, across, value in rows
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f'<body><table:table table:name="A">{body}</table:table></body>',
    }
    return zipped(parts)


def parquet(cells):
    pq.write_table(pa.table({"symbol": cells}), out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("seed", range(5))
def test_scattered_cells_keep_their_rows_and_their_order(read, seed):
    draw = Random(seed)
    cells = {(draw.randrange(99_000), draw.randrange(16_000)): f"c{at}" for at in range(20)}
    cells |= {(0, 0): "symbol", (0, 2): "quantity"}
    expected = {}
    for (row, _), value in sorted(cells.items()):
        expected.setdefault(f"sheet 'A', row {row + 1}", []).append(value)
    found = read(xlsx(cells))
    assert {place: list(filter(None, row)) for place, row in found.items()} == expected
    assert found["sheet 'A', row 1"] == ("symbol", "", "quantity")


def test_prices_are_read_past_a_stray_far_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["date", "close"], ["2024-01-15", 10.5], ["2024-01-16", 11.5]):
        book.active.append(row)
    book.active["XFD50000"] = "checked"
    book.save(tmp_path / "A.xlsx")
    assert list(read_prices(tmp_path / "A.xlsx").prices["close"]) == [10.5, 11.5]


def test_the_empty_repeats_that_end_an_ods_sheet_do_not_count(read):
    found = read(ods((2, 2, 7), (1_048_000, 16_384, None)))
    assert list(found.values()) == [("7", "7"), ("7", "7")]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"a" * 100_001),
        lambda: zipped({"a.csv": "a" * 100_001}),
        lambda: zipped({"a.csv.gz": gzip.compress(b"a" * 100_001)}),
        lambda: xlsx({(row, 0): row for row in range(3_000)}),
        lambda: xlsx({(row, 0): "a" * 1_000 for row in range(101)}),
        lambda: ods((200, 100, 1)),
        lambda: "<table>" + "<tr><td colspan=400>1" * 40,
        lambda: parquet(["a" * 1_000] * 101),
    ],
)
def test_the_size_limit_applies_to_what_a_file_unpacks_to(read, monkeypatch, make):
    content = make()
    assert len(content) < 100_000
    monkeypatch.setattr(sheets, "HOLDINGS", HOLDINGS._replace(size=100_000))
    with pytest.raises(InputError, match=r"over the limit of (100,000|12,500)\."):
        read(content)


def test_a_gzip_file_is_not_held_while_it_is_measured(read):
    content = gzip.compress(bytes(10**6)) * 500
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit of 50,000,000"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_archive_must_declare_its_true_size(read, method):
    parts = {"a.csv": "SPY,1\n" * 500}
    assert len(read(zipped(parts, method))) == 500
    with pytest.raises(InputError, match="damaged"):
        read(zipped(parts, method, declared=6))


def test_cells_with_no_address_are_measured_too(read):
    cell = "<c><v>1</v></c>"
    sheet = f'<sheetData><row>{cell}</row><row r="9000">{"<c/>" * 9000}{cell}</row>'
    with pytest.raises(InputError, match="cells are over the limit"):
        read(zipped({"[Content_Types].xml": "", "sheet1.xml": sheet}))


def test_excel_xml_is_read_with_its_prefix_and_merged_cells(read):
    cells = '<ss:Cell ss:MergeAcross="1"><ss:Data>SPY</ss:Data></ss:Cell><ss:Cell>4</ss:Cell>'
    found = read(f"<?xml version='1.0'?><ss:Table><ss:Row>{cells}</ss:Row></ss:Table>")
    assert list(found.values()) == [("SPY", "", "4")]


def test_control_characters_leave_a_name_on_the_way_in_and_out(read):
    name = f"Ac{STEERING}me"
    assert read(f"name,quantity\n{name},1\n")["line 2"] == ("Acme", "1")
    page = render(Page(name, name, [Section(name, [Text(name)])]))
    for shown in (printable(name), escape(name), spreadsheet_text(name), page):
        assert "Ac" in shown
        assert set(STEERING).isdisjoint(shown)


def test_output_in_a_narrow_encoding_escapes_what_it_lacks():
    script = "from regimerisk.cli.main import app, main\n"
    script += "app.command('say')(lambda: print('é\\u57fa')); "
    done = subprocess.run(
        [sys.executable, "-P", "-c", script + "main(['say'])"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode("cp1252").strip() == "é\\u57fa"
