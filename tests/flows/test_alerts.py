import base64
import datetime as dt
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import Settings
from regimerisk.data.frames import price_frame
from regimerisk.models.markets.securities import Security
from regimerisk.report.markdown import escape
from regimerisk.sql.alerts import record_failed_runs
from regimerisk.sql.runs import Run, recorded_run
from regimerisk.sql.securities import store_given
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.results.alert_rules import stale_alerts

pytestmark = pytest.mark.xdist_group("flows")


@pytest.fixture
def webhook(prefect_server):
    """A block that posts to a loopback server, which refuses the first message."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200 if len(received) > 1 else 500)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        block = CustomWebhookNotificationBlock(name="desk", url=url, json_data={"text": "{{body}}"})
        block.save("desk", overwrite=True)
        yield received
        server.shutdown()


def alert_events(symbol):
    """The messages of the events that the server holds about a symbol."""
    from prefect.client.orchestration import get_client

    query = {"filter": {"event": {"prefix": ["regimerisk.alert."]}}}
    with get_client(sync_client=True) as client:
        events = client.request("POST", "/events/filter", json=query).json()["events"]
    return sorted(e["payload"]["message"] for e in events if e["payload"]["symbol"] == symbol)


def test_missed_days_alert_once_and_delivery_is_retried(cli, tmp_path, random_prices, webhook):
    from prefect.artifacts import Artifact

    prices = random_prices(330, ["^HOT"])
    for day in range(322, 328):
        prices.iloc[day:] *= 1 - 0.06 * (day - 321)
    prices.to_csv(tmp_path / "prices.csv")
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(
        "risk.window = 200\nportfolio.strategies = []\n"
        "alerts.notification_block = 'custom-webhook/desk'\n"
    )
    run = ("run", "--prices", tmp_path / "prices.csv", "--models", "hmm")
    first = prices.index[268].date()
    cli(*run, "--end", first)
    assert cli.rows(f"SELECT * FROM alerts WHERE date < '{first}'") == []

    cli(*run)
    expected = {
        "var_violation": """SELECT target_date AS date FROM latest_var_forecasts
            WHERE violation AND horizon_days = 1 AND tail_probability = 0.01""",
        "regime_change": """SELECT date FROM latest_regimes
            QUALIFY regime <> lag(regime) OVER (ORDER BY date)""",
    }
    for kind, query in expected.items():
        dates = cli.rows(f"SELECT date FROM ({query}) WHERE date >= '{first}' ORDER BY date")
        assert dates
        assert cli.rows(f"SELECT date FROM alerts WHERE kind = '{kind}' ORDER BY date") == dates
    assert "to red" in cli.value("SELECT arg_max(message, date) FROM alerts WHERE kind ^@ 'basel'")
    assert cli.value("SELECT bool_and(delivery = 'pending' AND delivery_error > '') FROM alerts")
    count = cli.value("SELECT count(*) FROM alerts")

    cli(*run, "--full")
    assert list(cli.frame("SELECT delivery FROM alerts")["delivery"]) == ["delivered"] * count
    assert [len(message["text"].splitlines()) for message in webhook] == [count, count]
    assert "^HOT" in Artifact.get("regimerisk-summary").data
    chart = base64.b64decode(Artifact.get("regimerisk-regimes").data.partition(",")[2])
    assert "^HOT, by steady_call" in ElementTree.fromstring(chart).itertext()

    cli(*run, "--symbols", "MISSING", status=2)
    assert "no prices for MISSING" in webhook[2]["text"]

    messages = sorted(cli.frame("SELECT message FROM alerts WHERE symbol = '^HOT'")["message"])
    for _ in range(100):  # the server stores events in batches
        if len(alert_events("^HOT")) >= count:
            break
        time.sleep(0.2)
    assert alert_events("^HOT") == messages


def test_staleness_follows_the_calendar(tmp_path):
    with open_for_writing(tmp_path) as warehouse:
        for symbol, last in {"AAPL": "2024-03-27", "OLD": "2020-01-02", "X": "2024-03-20"}.items():
            query = "INSERT INTO store.run_inputs VALUES ('r', 'file', ?, '2019-01-02', ?, 1, 0)"
            warehouse.rows(query, symbol, last)
        store_given(Run("r", warehouse), [Security("AAPL").with_facts("source", exchange="XNAS")])

        def stale(today, **failures):
            alerts = stale_alerts(Run("r", warehouse), Settings(), failures, today)
            return [alert.symbol for alert in alerts]

        assert stale(None, GONE="not found") == ["GONE", "X"]
        assert stale(dt.date(2024, 4, 1)) == ["X"]  # 29 March was Good Friday
        assert stale(dt.date(2024, 4, 2)) == ["AAPL", "X"]


def test_staleness_follows_the_series_own_week(tmp_path, monkeypatch):
    def stored_prices(warehouse, source, symbols, first, last):
        week = {"COIN": "1111111", "GULF": "1111001", "WEST": "1111100"}[symbols[0]]
        days = pd.bdate_range(first, last, freq="C", weekmask=[int(day) for day in week])
        return price_frame(pd.DataFrame({"symbol": symbols[0], "date": days, "close": days.day}))

    monkeypatch.setattr("regimerisk.tasks.results.alert_rules.stored_prices", stored_prices)
    with open_for_writing(tmp_path) as warehouse:
        for symbol in ("COIN", "GULF", "WEST"):
            query = "INSERT INTO store.run_inputs VALUES ('r', 'file', ?, '2019-01-02', ?, 1, 0)"
            warehouse.rows(query, symbol, "2024-03-07")  # a Thursday
        for day, expected in {9: "", 10: "COIN", 11: "COIN", 12: "COIN GULF WEST"}.items():
            alerts = stale_alerts(Run("r", warehouse), Settings(), {}, dt.date(2024, 3, day))
            assert [alert.symbol for alert in alerts] == expected.split()


def test_a_crashed_run_alerts_once_and_an_ingest_never(tmp_path):
    with open_for_writing(tmp_path) as warehouse:
        for kind in ("pipeline", "ingest"):
            with pytest.raises(KeyboardInterrupt), recorded_run(warehouse, kind, "{}", "0", None):
                raise KeyboardInterrupt
            record_failed_runs(warehouse)
        [(message,)] = warehouse.rows("SELECT message FROM alerts")
    assert message.startswith("The pipeline run") and "crashed" in message


def test_markup_stays_text():
    assert escape("<b>|[a]\n*") == "&#60;b&#62;&#124;&#91;a&#93; &#42;"


def test_neither_a_small_gain_nor_an_untouched_config_is_news(cli, tmp_path, prefect_server):
    gains = np.append(np.random.default_rng(0).uniform(1e-4, 2e-4, 1100), 1e-5)
    days = pd.bdate_range("2015-01-01", periods=len(gains), name="date")
    pd.Series(100 * np.exp(gains.cumsum()), days, name="FUND").to_csv(tmp_path / "fund.csv")
    flags = ("--prices", tmp_path / "fund.csv", "--models", "historical", "--strategies", "none")
    cli("run", *flags)
    last = f"target_date = '{days[-1]:%F}' AND horizon_days = 1"
    assert cli.value(f"SELECT bool_and(violation) FROM latest_var_forecasts WHERE {last}")
    assert cli.value("SELECT count(*) FROM alerts WHERE kind = 'var_violation'") == 0
    cli("init")
    assert "Settings" not in cli("run", *flags).out
