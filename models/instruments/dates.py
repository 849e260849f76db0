"""The date inside a contract's description."""

import datetime as dt
import re

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
MONTH = rf"(?P<month>{'|'.join(MONTHS)})(?:UARY|RUARY|CH|IL|E|Y|UST|T|TEMBER|OBER|EMBER)?"
_DAY, _YEAR = r"(?P<day>\d\d?)", r"(?P<year>(?:20|21)\d\d|\d\d)"
_SPELLINGS = [
    re.compile(rf"(?<![\d.]){spelling}(?!\.?\d)")
    for spelling in (
        r"(?P<year>20\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)",
        rf"(?P<month>\d\d?)(?P<mark>[/-]){_DAY}(?P=mark){_YEAR}",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",
        rf"\b{MONTH}[ -]?{_DAY}(?:,? '?|['-]){_YEAR}(?![\d/])(?= |$)(?! [CP](?:ALL|UT)?$)",
        rf"{_DAY}[ -]?{MONTH}[ -]?'?{_YEAR}",
    )
]


def take_date(text: str, day_first: bool = False) -> tuple[dt.date | None, str]:
    """The date in a text in capitals, and the text without it. `day_first` is for 03/04/2029."""
    for spelling in _SPELLINGS:
        if not (match := spelling.search(text)):
            continue
        year, day, name = int(match["year"]), int(match["day"]), match["month"]
        month = MONTHS.index(name) + 1 if name in MONTHS else int(name)
        if "mark" in spelling.groupindex and (month > 12 or (day_first and day <= 12)):
            month, day = day, month
        try:
            date = dt.date(year if year > 99 else 2000 + year, month, day)
        except ValueError:
            continue
        return date, f"{text[: match.start()]} {text[match.end() :]}"
    return None, text
