"""Every fenced example of the manual runs as it is printed, on one small home."""

import re
import shlex
import sys
import tomllib
from itertools import takewhile

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo
from manual import DOCS, ROOT, blocks, name_of, pages_with
from typer.main import get_command

from regimerisk.cli.main import app
from regimerisk.cli.running import _option
from regimerisk.config.options import parse_options
from regimerisk.config.settings import Settings
from regimerisk.data.demo import load_demo
from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import StudyInputs
from regimerisk.tasks.plan import Plan

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("docs")]

# These are parsed and not run: servers that never end, and the studies that take longest.
ONLY_PARSED = (
    "desk",
    "serve",
    "study credit-control",
    "study horizon-var",
    "study markov-portfolio",
    "study max-var",
    "study stochastic-bound",
)
# These install, or belong to the shell. test_wheel.py builds and installs the wheel.
NOT_OURS = ("cd", "export", "git", "pip", "python3", "source", "uv")

SMALL_SETTINGS = """
data = { start = 2017-06-01, end = 2018-12-31 }
risk = { models = ["ensemble", "hmm"], window = 250, refit_every = 250 }
portfolio = { strategies = ["min_variance", "equal_weight"], window = 250 }
compute.workers = 1
models.ensemble.n_paths = 256
studies.asian-options = { window = 250, maturities = [10], n_paths = 1000 }
studies.asset-liability.n_paths = 1000
studies.chain-var = { window = 250, horizon_days = 10, n_states = 9 }
"""


@pytest.fixture(scope="module")
def prices():
    return load_demo().prices.query("date >= '2017-06-01' and date <= '2018-12-31'")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, prices):
    """A user's folder, with the home and the files that the manual names."""
    folder = tmp_path_factory.mktemp("user")
    (folder / ".regimerisk").mkdir()
    (folder / ".regimerisk" / "regimerisk.toml").write_text(SMALL_SETTINGS)
    closes = prices.pivot(index="date", columns="symbol", values="close")
    closes[["^GSPC", "AAPL", "KO"]].to_csv(folder / "my_prices.csv")
    closes["XOM"].rename("close").to_csv(folder / "fund.csv")
    forecasts = {"return": closes["^GSPC"].pct_change(), "var": 0.025, "es": 0.03}
    pd.DataFrame(forecasts).dropna().to_csv(folder / "forecasts.csv")
    holdings = next(t for t in blocks(DOCS / "getting-started.md", "text") if "quantity" in t)
    (folder / "my_book.csv").write_text(holdings)
    (folder / "mine.py").write_text("\n".join(blocks(DOCS / "architecture.md", "python")))
    return folder


@pytest.fixture(scope="module")
def lines_run():
    return set()


@pytest.fixture
def cli(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("HOME", str(folder))
    cli.home = folder / ".regimerisk"
    yield cli
    sys.modules.pop("mine", None)


@pytest.fixture
def shell(cli, prices, lines_run, monkeypatch, tmp_path):
    """Runs a command of ours, unless another page has. The demo and a study have been run."""
    stand_in = prices.query("symbol == '^IXIC'").assign(symbol="^HSI")
    some = prices[prices["symbol"].isin(["^GSPC", "^IXIC", "AAPL", "MSFT"])]
    FakeYahoo(pd.concat([some, stand_in])).install(monkeypatch)

    def run(*words):
        if words not in lines_run:
            with monkeypatch.context() as patch:
                if words == ("init",):  # it would refuse to replace the small settings
                    patch.setattr(cli, "home", tmp_path)
                cli(*words)
            lines_run.add(words)

    run("study", "asset-liability")
    run("run", "--demo")
    return run


def command_lines(page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line.removeprefix("uv run ").removeprefix(".venv/bin/"), comments=True)
        if words:
            yield list(takewhile(lambda word: word not in (">", "&"), words))


def parse_only(name, *arguments):
    given = get_command(app).commands[name].make_context(name, list(arguments)).params
    if name == "study":
        STUDIES.build(given["name"], dict(map(_option, given["options"] or [])))


@pytest.mark.parametrize("page", pages_with("sql"), ids=name_of)
def test_queries_return_rows(page, shell, cli):
    for query in blocks(page, "sql"):
        assert cli.rows(query), query


@pytest.mark.parametrize("page", pages_with("python"), ids=name_of)
def test_python_runs(page, shell, monkeypatch):
    monkeypatch.setattr("plotly.io.show", lambda figure, **_: figure.to_json())
    namespace = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, name_of(page), "exec"), namespace)


@pytest.mark.parametrize("page", pages_with("toml"), ids=name_of)
def test_settings_are_accepted_and_build_their_methods(page, cli):
    for text in blocks(page, "toml"):
        plan = Plan.of(parse_options(Settings, tomllib.loads(text)))
        assert list(plan.models) == list(plan.settings.risk.models)


@pytest.mark.parametrize("page", pages_with("sh"), ids=name_of)
@pytest.mark.slow
def test_commands_run(page, shell):
    for program, *words in command_lines(page):
        if program == "regimerisk":
            (parse_only if " ".join(words).startswith(ONLY_PARSED) else shell)(*words)
        elif program == "make":
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
            assert {word for word in words if "=" not in word} <= set(targets)
        elif program == "python":
            assert (ROOT / next(word for word in words if not word.startswith("-"))).is_file()
        elif program == "prefect":
            from prefect.cli._app import _app as prefect

            prefect.parse_args([w for w in words if w != "--no-prompt"], exit_on_error=False)
        else:
            assert program in NOT_OURS


def test_the_example_model_and_strategy_run(cli, tmp_path, random_prices):
    [settings] = blocks(DOCS / "architecture.md", "toml")
    (tmp_path / "mine.toml").write_text(settings)
    random_prices(1050, ["A", "B"]).to_csv(tmp_path / "prices.csv")
    cli.home = tmp_path / "home"
    answer = cli("run", "--prices", tmp_path / "prices.csv", "--config", tmp_path / "mine.toml")
    assert "mine:ConstantVolatility" in answer.out and "inverse_volatility" in answer.out


def test_the_example_study_runs(cli, prices):
    closes = prices.pivot(index="date", columns="symbol", values="close")
    [result] = STUDIES.build("mine:Clustering").run(StudyInputs(closes)).results
    sizes = closes["^GSPC"].pct_change().abs().to_numpy()[1:]
    assert result.value == pytest.approx(np.corrcoef(sizes[1:], sizes[:-1])[0, 1])
