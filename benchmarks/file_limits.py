"""Times the refusal of a file just past each stated limit, by the real command.

python benchmarks/file_limits.py [WORD ...]

Words choose the cases whose names have them. It fails if a file is not refused for its limit, or if
that takes over 5 CPU seconds or 1 GB. CPU time is judged, as it hardly depends on other load.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from random import Random

from processes import REGIMERISK, clean_environment

MB = 10**6
MOST_SECONDS, MOST_GIGABYTES = 5, 1
SHEET = "xl/worksheets/sheet1.xml"
Maker = Callable[[Path], object]


def text(content: Callable[[], str]) -> Maker:
    return lambda path: path.write_text(content())


def sparse(size: int) -> Maker:
    def make(path: Path) -> None:
        with path.open("wb") as file:
            file.truncate(size)

    return make


def megabytes(count: int, noise: int = 0) -> Iterable[bytes]:
    """Each has `noise` random bytes, which keep it from packing past the limit on growth."""
    return repeat(Random(0).randbytes(noise).ljust(MB, b"1"), count)


def gzipped(count: int, noise: int = 0) -> Maker:
    return lambda path: path.write_bytes(gzip.compress(*megabytes(1, noise)) * count)


def zipped(parts: Callable[[], dict[str, Iterable[bytes]]], declared: int | None = None) -> Maker:
    """`declared` replaces the size that the directory states for the last member."""

    def make(path: Path) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, blocks in parts().items():
                with archive.open(name, "w") as member:
                    member.writelines(blocks)
            if declared is not None:
                archive.infolist()[-1].file_size = declared

    return make


def workbook(
    rows: Callable[[], Iterable[bytes]], shared: int = 0, declared: int | None = None
) -> Maker:
    def parts() -> dict[str, Iterable[bytes]]:
        return {
            "[Content_Types].xml": [b"<Types/>"],
            "xl/sharedStrings.xml": [b"<sst><si><t>", b"x" * shared, b"</t></si></sst>"],
            SHEET: [b"<worksheet><sheetData>", *rows(), b"</sheetData></worksheet>"],
        }

    return zipped(parts, declared)


def numbered(count: int, cell: bytes = b"><v>1") -> list[bytes]:
    rows = (b'<row><c r="A%d"%s</v></c></row>' % (at + 1, cell) for at in range(count))
    return [b"".join(rows)]


def ods(rows: int, columns: int) -> Maker:
    content = (
        b'<table:table><table:table-row table:number-rows-repeated="%d"><table:table-cell '
        b'table:number-columns-repeated="%d" office:value="1"/></table:table-row></table:table>'
    )
    return zipped(lambda: {"content.xml": [content % (rows, columns)]})


def parquet(rows: int, columns: int, length: int = 0) -> Maker:
    """Every cell is null, or the same text of `length` characters."""

    def make(path: Path) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        cells = pa.nulls(rows, pa.int8())
        if length:
            cells = pa.DictionaryArray.from_arrays(pa.repeat(0, rows), ["x" * length])
        table = pa.table({f"c{at}": cells for at in range(columns)})
        pq.write_table(table, path, store_schema=False)

    return make


def full_rows() -> Iterable[bytes]:
    return repeat(b"<row>%s</row>" % (b"<c><v>1</v></c>" * 10_000), 5_001)


HOLDINGS: dict[str, Maker] = {
    "50 MB": sparse(50 * MB + 1),
    "50 MB, gzip": gzipped(51),
    "50 MB, gzip of 3 GB": gzipped(3_000, noise=6_000),
    "50 MB, zip": zipped(lambda: {"a.csv": megabytes(51)}),
    "50 MB, xlsx": workbook(lambda: megabytes(51)),
    "50 MB, xlsx that declares 1 KB": workbook(lambda: megabytes(51), declared=1_000),
    "50 MB, xlsx of one shared text": workbook(lambda: numbered(1_700, b' t="s"><v>0'), 30_000),
    "50 MB, ods of one repeated cell": ods(12_501, 500),
    "50 MB, HTML of spanning cells": text(lambda: "<table>" + "<tr><td colspan=500>1" * 12_501),
    "50 MB, Parquet of one repeated text": parquet(1_000, 1, length=50_001),
    "100,000 rows": text(lambda: "SPY,1\n" * 100_001),
    "100,000 rows, xlsx": workbook(lambda: numbered(100_001)),
    "100,000 rows, HTML": text(lambda: "<table>" + "<tr><td>SPY<td>1" * 100_001),
    "100,000 rows, Parquet": parquet(100_001, 2),
    "500 columns": text(lambda: "symbol,quantity" + ",a" * 499),
    "500 columns, a line of 49 MB": text(lambda: "a," * (49 * MB // 2)),
    "A symbol of 100 characters": text(lambda: f"symbol,quantity\n{'A' * 101},1\n"),
}
PRICES: dict[str, Maker] = {
    "8 GB": sparse(8_000 * MB + 1),
    "8 GB, gzip": gzipped(8_010, noise=6_000),
    "8 GB, zip, as declared": zipped(lambda: {"a.csv": megabytes(45, MB)}, 8_000 * MB + 1),
    "8 GB, Parquet of one repeated text": parquet(100_000, 1, length=80_001),
    "2 GB, xlsx, as declared": workbook(lambda: megabytes(11, MB), declared=2_000 * MB),
    "Growth of 200 times, gzip": gzipped(101),
    "Growth of 200 times, zip": zipped(lambda: {"a.csv": megabytes(101)}),
    "50,000 columns": text(lambda: "date" + ",A" * 50_000),
    "500 million cells, Parquet": parquet(1_000_001, 500),
    "50 million cells, xlsx": workbook(full_rows),
    "50 million cells, ods": ods(5_001, 10_000),
    "A line of 10 MB, in 7 GB": sparse(7_000 * MB),
    "A symbol of 100 characters": text(lambda: f"date,{'A' * 101}\n2024-01-15,1\n"),
}
KINDS = {"Holdings": (HOLDINGS, ("book", "--positions")), "Prices": (PRICES, ("ingest",))}


def make(kind: str, name: str, path: Path) -> None:
    KINDS[kind][0][name](path)


def refusal(*arguments: str | Path) -> tuple[str, float, float, float]:
    """The message of a refused command, its wall and CPU seconds, and its peak in gigabytes."""
    started = time.perf_counter()
    with subprocess.Popen(
        [*REGIMERISK, *arguments], env=clean_environment(), stderr=subprocess.PIPE, text=True
    ) as process:
        message = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    peak = usage.ru_maxrss / 1e9 * (1 if sys.platform == "darwin" else 1024)
    said = message if os.waitstatus_to_exitcode(status) == 2 else ""
    return said, time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    print("| File | Just past | Seconds | CPU seconds | Peak GB |\n|---|---|---|---|---|")
    failed = []
    # Files are made in another process, since a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as maker:
        path, home = Path(folder) / "file.csv", Path(folder) / "home"
        for kind, (cases, command) in KINDS.items():
            for name in cases:
                if not all(word in f"{kind} {name}" for word in sys.argv[1:]):
                    continue
                maker.submit(make, kind, name, path).result()
                message, wall, cpu, peak = refusal(*command, path, "--home", home)
                print(f"| {kind} | {name} | {wall:.1f} | {cpu:.1f} | {peak:.2f} |", flush=True)
                causes = ("damaged",) if "declares" in name else ("limit of", "100 characters")
                if not any(cause in message for cause in causes):
                    failed.append(f"{kind}, {name}: not refused for its limit. {message}")
                elif cpu > MOST_SECONDS or peak > MOST_GIGABYTES:
                    failed.append(f"{kind}, {name}: refused too late.")
    if failed:
        sys.exit("\n".join(failed))


if __name__ == "__main__":
    main()
