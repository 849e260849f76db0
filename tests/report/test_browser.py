import html

import pandas as pd
import pytest
from chromium import launch_chromium
from playwright.sync_api import sync_playwright
from prefect.artifacts import Artifact
from stored_book import GROUPS, LARGEST, NAME, store_book

from regimerisk.report.html.holdings import holdings
from regimerisk.report.morning.facts import Facts
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("flows")]

TABLES = """() => [...document.querySelectorAll('.table')].map(block => ({
    title: (block.querySelector('h3') ?? block.parentNode.querySelector(':scope > summary'))
        ?.textContent ?? '',
    note: block.querySelector('.note').textContent,
    rows: [...block.querySelectorAll('tr')].map(row => [...row.cells].map(c => c.textContent)),
}))"""
CHARTS = """() => [...document.querySelectorAll('.chart')].map(chart => ({
    title: chart.previousElementSibling.textContent,
    axes: [...chart.querySelectorAll('.xtitle, .ytitle')].map(title => title.textContent),
    legend: [...chart.querySelectorAll('.legendtext')].map(name => name.textContent),
    ink: [...chart.querySelectorAll('.trace path')].some(path => path.getBBox().width > 0),
    ticks: [...chart.querySelectorAll('.ytick text')].map(tick => tick.textContent),
    traces: chart.data.map(({name, x, y}) => ({name, x, y})),
}))"""
TRENDS = "() => [...document.querySelectorAll('.trend polyline')].map(line => line.points.length)"
FITS = "() => document.documentElement.scrollWidth <= innerWidth"


@pytest.fixture
def read_in_browser():
    """Open a report, check what must hold of any, and return what it shows.

    The browser runs only inside the call, since its event loop would get in Prefect's way.
    """

    def read(path):
        with sync_playwright() as playwright:
            browser = launch_chromium(playwright)
            page = browser.new_page(viewport={"width": 1366, "height": 768}, offline=True)
            faults, requests = [], []
            page.on("pageerror", faults.append)
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri())
            page.wait_for_selector("body.drawn", timeout=120_000)
            glance = page.locator("section").first
            box = glance.bounding_box()
            height = page.evaluate("document.documentElement.scrollHeight")
            for summary in page.locator("summary").all():
                summary.press("Enter")
            assert page.locator("details:not([open])").count() == 0
            for chart in page.locator(".chart").all():
                chart.locator(".xtitle").wait_for(timeout=60_000)
            shown = {
                "height": height,
                "glance": glance.inner_text(),
                "glance_bottom": box["y"] + box["height"],
                "cards": page.locator(".tile").all_inner_texts(),
                "trends": page.evaluate(TRENDS),
                "sections": page.locator("h2").all_inner_texts(),
                "tables": page.evaluate(TABLES),
                "charts": {chart["title"]: chart for chart in page.evaluate(CHARTS)},
            }
            page.set_viewport_size({"width": 390, "height": 844})
            assert page.evaluate(FITS)
            assert page.locator("script:not([type])").count() == 2
            assert page.locator("img, a:not([href^='#'])").count() == 0
        assert faults == [] and requests == [path.as_uri()]
        assert path.stat().st_size < 10_000_000
        for title, chart in shown["charts"].items():
            assert chart["ink"] and len(chart["axes"]) == 2 and all(chart["axes"]), title
        assert all(table["note"] for table in shown["tables"])
        return shown

    return read


def records(table):
    return [dict(zip(table["rows"][0], row, strict=True)) for row in table["rows"][1:]]


def test_the_demos_report_is_drawn_and_agrees_with_the_views(cli, read_in_browser, monkeypatch):
    answer = cli(
        *("run", "--demo", "--start", "2012-06-01", "--models", "hmm,ewma"),
        *("--strategies", "regime_mean_variance,equal_weight"),
    )
    path = cli.home / "reports" / f"{cli.value('SELECT run_id FROM runs')}.html"
    assert str(path) in answer.out
    shown = read_in_browser(path)
    charts = shown["charts"]
    assert len(shown["sections"]) == 11 and shown["glance_bottom"] < 768
    assert shown["height"] < 7000 and shown["trends"] == [60, 60]
    assert len(charts) == 3 + 2 * 3 + 2 * (2 + 2)

    tables = {table["title"]: records(table) for table in shown["tables"]}
    headline = tables["Every series"]
    cell = "horizon_days = 1 AND tail_probability = 0.01"
    var = cli.value(f"SELECT var_amount FROM latest_book_risk WHERE {cell}")
    assert f"1-day 99% VaR {var:,.0f} USD" in " ".join(shown["cards"][0].split())
    summary = html.unescape(Artifact.get("regimerisk-summary").data)
    for tile in shown["cards"]:
        last_line = tile.splitlines()[-1]
        assert last_line in answer.out and last_line in summary
    assert f"| 1 day | {var:,.0f} |" in Artifact.get("regimerisk-books").data
    for grouping in ("holding", "sector"):
        bars = charts[f"demo: risk by {grouping}"]["traces"][0]["x"]
        assert sum(bars) == pytest.approx(var, rel=1e-5)

    assert [row["Series"] for row in headline] == ["^GSPC", "^IXIC"]
    for row in headline:
        symbol = row["Series"]
        mine = f"WHERE symbol = '{symbol}' AND model = 'hmm'"
        forecasts = cli.frame(f"FROM latest_var_forecasts {mine} AND tail_probability = 0.01")
        newest = forecasts[forecasts["origin_date"] == "2018-12-31"].set_index("horizon_days")
        for days in (1, 10, 20):
            assert row[f"{days}-day VaR"] == f"{newest['var'][days]:.2%}"
            assert row[f"{days}-day ES"] == f"{newest['es'][days]:.2%}"
        [verdicts] = cli.rows(f"FROM latest_model_verdicts {mine}")
        assert row["Tests"].split()[0] == verdicts["headline_verdict"].split()[0].rstrip(":,")
        assert row["Tests"].endswith(f"overall {verdicts['verdict']}")

        calls = cli.frame(f"FROM latest_regimes WHERE symbol = '{symbol}' ORDER BY date")
        calls = calls.set_index("date")["regime"]
        spell = calls[(calls == calls.iloc[-1])[::-1].cummin()[::-1]]
        name = ["calm", "turbulent"][spell.iloc[0]]
        assert (row["Regime"], row["For"]) == (name, f"{len(spell)} days")
        [tile] = [" ".join(each.split()) for each in shown["cards"] if each.startswith(symbol)]
        assert f"{name} for {len(spell)} days 1-day 99% VaR {newest['var'][1]:.2%}" in tile
        recent = forecasts.query("horizon_days == 1").sort_values("origin_date")["var"][-60:]
        assert f"from {recent.iloc[0]:.2%} to {recent.iloc[-1]:.2%}" in tile
        assert f"{name.capitalize()} since {spell.index[0]}" in shown["glance"]
        shades = charts[f"{symbol}, shaded by the regime of steady_call"]["traces"][-1]
        last_days = calls.index[(calls == 1) & (calls.shift(-1) != 1)]
        assert shades["x"][3::4] == list(last_days)
        scores = cli.frame(f"FROM latest_regime_scorecards WHERE symbol = '{symbol}'")
        listed = [each for each in tables["Scorecard of the regimes"] if each["Series"] == symbol]
        assert {each["Model"]: each["Separation"] for each in listed} == {
            s.model: f"{s.separation:.2f} ({s.separation_low:.2f} to {s.separation_high:.2f})"
            for s in scores.itertuples()
        }

        marked = charts[f"{symbol}: 1-day returns and the 99% VaR of hmm"]["traces"][-1]
        violated = forecasts.query("horizon_days == 1 and violation == True")
        assert marked["x"] == sorted(violated["target_date"]) != []
        lowest = charts[f"{symbol}: the range of returns that hmm forecasts"]["traces"][0]
        assert lowest["x"][-1] == 20
        assert lowest["y"][-1] == pytest.approx(-100 * newest["var"][20], rel=1e-4)

    for metrics in cli.rows("FROM latest_portfolio_metrics"):
        universe, strategy = metrics["universe"], metrics["strategy"]
        wealth, drawdown = (
            next(trace["y"] for trace in charts[title]["traces"] if trace["name"] == strategy)
            for title in (f"Wealth on the {universe}, after costs", f"Drawdown on the {universe}")
        )
        assert wealth[-1] == pytest.approx(metrics["final_wealth"], rel=1e-4)
        assert min(drawdown) == pytest.approx(-100 * metrics["max_drawdown"], rel=1e-4)
        weights = pd.DataFrame([t["y"] for t in charts[f"{strategy} on the {universe}"]["traces"]])
        assert weights.sum().to_numpy() == pytest.approx(100, abs=0.05)

    for plan in cli.rows("FROM latest_next_trades"):
        listed = tables[f"Next trades on the {plan['universe']}, as of {plan['as_of']}"]
        status = "provisional" if plan["provisional"] else "ordered"
        expected = [plan["strategy"], plan["next_rebalance_date"], status]
        assert expected in [list(each.values())[:3] for each in listed]

    monkeypatch.setattr("regimerisk.report.html.holdings._MOST_NAMED", 10)
    with open_for_reading(cli.home) as database:
        equal = holdings(Facts(database, path.stem)).blocks[-1].blocks[-1]
    by_rank = {trace["name"]: trace["y"][-1] for trace in equal.traces}
    assert by_rank == {"1st largest": 5, "2nd to 5th": 20, "6th to 50th": 75}


def test_hostile_symbols_stay_text_and_changes_are_told(
    cli, tmp_path, random_prices, read_in_browser
):
    symbols = [
        "<script>alert(1)</script>",
        "</script><img src=x>",
        "=1+1",
        "<b>%{y}&amp;",
        "<!--<script>",
    ]
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text("risk.window = 200\nportfolio.window = 200\n")
    prices = random_prices(300, symbols)
    prices.iloc[-1, 2] *= 0.88
    prices.to_csv(tmp_path / "prices.csv")
    run = ("run", "--prices", tmp_path / "prices.csv", "--models", "hmm")
    (cli.home / "reports").touch()  # in the folder's way, which must not fail a run
    answer = cli(*run, "--strategies", "none", "--end", prices.index[-2].date())
    assert "report could not be written" in answer.err and "Report:" not in answer.out
    cli(*run, "--strategies", "equal_weight")
    path = tmp_path / "elsewhere" / "page.html"
    assert cli("report", "--output", path).out == f"{path}\n"
    shown = read_in_browser(path)
    assert sorted(shown["charts"]["equal_weight on the stocks"]["legend"]) == sorted(symbols)
    [every] = [records(table) for table in shown["tables"] if table["title"] == "Every series"]
    assert sorted(row["Series"] for row in every) == sorted(symbols)
    assert "4 of 5 series" in shown["glance"]
    assert "=1+1 lost" in shown["glance"] and "beyond its 1-day 99% VaR" in shown["glance"]


def test_a_large_books_names_stay_text_and_its_bars_add_up(cli, tmp_path, read_in_browser):
    with open_for_writing(cli.home) as warehouse:
        store_book(warehouse)
    cli("report", "--output", tmp_path / "page.html")
    shown = read_in_browser(tmp_path / "page.html")
    [card] = shown["cards"]
    assert card.startswith(f"Book {NAME}") and "1-day 99% VaR 12,495 HKD" in " ".join(card.split())
    assert "over its limit of 10,000" in card and shown["sections"][1] == f"Book {NAME}"
    by_holding, by_sector, _, record = shown["charts"].values()
    assert [trace["y"] for trace in record["traces"]] == [[-101, -100, 500], [-100] * 3, [-101]]
    assert by_holding["ticks"][:4] == LARGEST and by_holding["ticks"][-1] == "HEDGE"
    assert by_sector["ticks"] == GROUPS and by_sector["axes"][1] == "<s>Sector"
    assert [sum(chart["traces"][0]["x"]) for chart in (by_holding, by_sector)] == [12_495] * 2
    rows = {table["title"]: records(table) for table in shown["tables"]}
    assert [row["Exceeded"] for row in rows["Live record"]] == ["1 of 3"]
    treated = [row["In the file"] for row in rows["How each row was treated"]]
    assert treated[:2] == ["CALL", "GONE"] and treated[22:] == ["4,980 more"]
