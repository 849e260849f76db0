from stored_book import NAME, store_book

from regimerisk.cli.output import print_summary
from regimerisk.config.settings import RiskSettings
from regimerisk.report.summary import summarise
from regimerisk.sql.runs import Run
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.results.book_alerts import book_alerts


def test_a_pre_open_var_leads_the_note_and_may_pass_the_limit_alone(tmp_path, capsys):
    with open_for_writing(tmp_path) as warehouse:
        run_id = store_book(warehouse, scale=0.5)

        def limit_alerts():
            alerts = book_alerts(Run(run_id, warehouse), RiskSettings())
            return [each.message for each in alerts if each.kind == "book_limit"]

        assert limit_alerts() == []
        warehouse.rows(
            "UPDATE store.book_risk SET pre_open_var_amount = 11e3 WHERE horizon_days = 1"
        )
        warehouse.rows(
            """INSERT INTO store.book_limits
            SELECT key, book, 0, '10,000 HKD', 1, 0.01, 10e3, 11e3, false FROM store.books"""
        )
        [message] = limit_alerts()
        print_summary(summarise(warehouse, run_id))
    assert "pre-open 1-day 99% VaR of 11,000 HKD" in message
    lines = capsys.readouterr().out.splitlines()
    assert lines[3] == f"  Book {NAME}: Pre-open VaR is over its limit of 10,000 HKD (110% of it)."
    assert lines[6].startswith("  Pre-open 1-day 99% VaR 11,000 HKD for 2020-01-06")
