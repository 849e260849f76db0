"""Which currency the figures of portfolios and strategies are in, where that needs saying."""

from regimerisk.report.morning.facts import Facts

LOCAL = "in local currencies, with exchange rates left out"
_WARNINGS = ["not_converted", "stand_in_rate", "late_rate", "stale_rate", "guessed_currency"]


def universe_currency(facts: Facts, universe: str) -> str:
    """Such as "in HKD". It is empty if no currency is set and the assets share one."""
    mixed = """SELECT 1 FROM portfolio_events
        WHERE run_id = $1 AND universe = $2 AND event = 'mixed_currencies' LIMIT 1"""
    if facts.rows(mixed, universe):
        return LOCAL
    currency = facts.settings.get("data", {}).get("currency")
    refused = """SELECT 1 FROM quality_findings WHERE run_id = $1 AND rule = 'not_converted'
        AND symbol IS NULL AND starts_with(detail, 'The strategies on the ' || $2)"""
    return f"in {currency}" if currency and not facts.rows(refused, universe) else ""


def portfolio_currency_notes(facts: Facts) -> list[str]:
    """One sentence for each of the run's own portfolios that is converted, or might have been."""
    rows = facts.rows(
        """SELECT detail FROM quality_findings
        WHERE run_id = $1 AND rule IN ('local_currencies', 'converted') AND symbol IN $2
        ORDER BY symbol""",
        list(facts.risks),
    )
    return [f"{detail}." for (detail,) in rows]


def conversion_warnings(facts: Facts) -> list[str]:
    rows = facts.rows(
        """SELECT symbol, rule, detail FROM quality_findings WHERE run_id = $1 AND rule IN $2
        ORDER BY list_position($2, rule), symbol, detail""",
        _WARNINGS,
    )
    return [
        f"{symbol}: {detail}" if symbol and rule != "not_converted" else detail
        for symbol, rule, detail in rows
    ]
