import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_the_generated_pages_are_current():
    for name, page in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert (DOCS / name).read_text() == page(), "run `make docs`"


def test_links_lead_to_files():
    links = [
        page.parent / target
        for page in (ROOT / "README.md", *DOCS.rglob("*.md"))
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links and [link for link in links if not link.exists()] == []


@pytest.mark.xdist_group("flows")
def test_the_example_model_and_strategy_run(cli, prefect_server, tmp_path, random_prices):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (DOCS / "architecture.md").read_text(), re.S))
    (tmp_path / "mine.py").write_text(blocks["python"])
    (tmp_path / "mine.toml").write_text(blocks["toml"])
    random_prices(1050, ["A", "B"]).to_csv(tmp_path / "prices.csv")
    answer = cli("run", "--prices", tmp_path / "prices.csv", "--config", tmp_path / "mine.toml")
    assert "mine:ConstantVolatility" in answer.out and "inverse_volatility" in answer.out
