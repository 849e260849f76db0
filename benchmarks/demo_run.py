"""The demo into a new home, against a trivial Prefect flow into a new home."""

import tempfile
from pathlib import Path

from processes import REGIMERISK, measure, trivial_flow


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compiling = ("--start", "2014-01-01", "--end", "2018-12-31")
        measure(*REGIMERISK, "run", "--demo", *compiling, "--home", folder / "first")
        trivial = trivial_flow(folder / "trivial")
        demo = measure(*REGIMERISK, "run", "--demo", "--home", folder / "demo")
    print("| Command | Seconds | Ratio | Peak memory, GB |\n|---|---:|---:|---:|")
    for label, usage in (("trivial Prefect flow", trivial), ("`regimerisk run --demo`", demo)):
        ratio = usage.seconds / trivial.seconds
        print(f"| {label} | {usage.seconds:.1f} | {ratio:.2f} | {usage.peak_gigabytes:.2f} |")


if __name__ == "__main__":
    main()
