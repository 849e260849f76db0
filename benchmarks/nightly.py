"""Twenty nights that each add a day to three indices: time, growth, and equality with a full run.

python benchmarks/nightly.py FOLDER_OF_INDEX_FILES
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from processes import REGIMERISK, measure, trivial_flow

from regimerisk.report.comparison import differences
from regimerisk.sql.warehouse import open_for_reading

NIGHTS = 20


def main(indices: Path) -> None:
    frames = {path.name: pd.read_csv(path, dtype=str) for path in sorted(indices.glob("*.csv"))}
    days = sorted({day for frame in frames.values() for day in frame["date"]})[-NIGHTS - 1 :]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        home, files = folder / "home", folder / "files"
        files.mkdir()
        run = (*REGIMERISK, "run", "--prices", files, "--start", "1999-12-31", "--home", home)
        seconds, sizes, trivial = [], [], []
        for night, day in enumerate(days):
            for file, frame in frames.items():
                frame[frame["date"] <= day].to_csv(files / file, index=False)
            seconds.append(measure(*run).seconds)
            sizes.append((home / "warehouse.duckdb").stat().st_size / 1e6)
            if night % 5 == 0:
                trivial.append(trivial_flow(folder / "trivial").seconds)
        holiday = measure(*run).seconds
        full = measure(*run, "--full").seconds
        with open_for_reading(home) as database:
            newest = database.rows("SELECT run_id FROM runs ORDER BY started_at DESC LIMIT 3")
            found = differences(database, newest[2][0], newest[0][0])
    base = median(trivial[1:])  # like the nights, in a home that has been used before
    print("| Run | Seconds | Ratio |\n|---|---:|---:|")
    rows = {"trivial Prefect flow": base, "a new day": median(seconds[1:]), "no new day": holiday}
    for label, value in (rows | {"`--full`": full}).items():
        print(f"| {label} | {value:.1f} | {value / base:.2f} |")
    print(
        f"\nThe warehouse starts at {sizes[0]:.0f} MB and grows by "
        f"{(sizes[-1] - sizes[0]) / NIGHTS:.2f} MB a night. The last night differs from a full "
        f"run by more than 1e-9 in {len(found)} views."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
