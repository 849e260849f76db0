"""Text for CSV files, which a spreadsheet may open."""

from typing import Any

from regimerisk.report.tables import without_controls


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = without_controls(value)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
