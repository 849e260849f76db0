"""Years that are not counted in the common era: Thailand's Buddhist years, and Taiwan's."""

from collections.abc import Callable

from regimerisk.data.files.date_evidence import DECISIVE, latest_time
from regimerisk.data.files.date_spellings import Spelling

_NAMES = {"buddhist": "Buddhist", "roc": "Taiwan's (ROC)"}
_YEAR_ZERO = {"buddhist": -543, "roc": 1911}
_BUDDHIST_CENTURY = 2500
_ROC_EXCHANGE_OPENED = 51


def in_common_era(
    spellings: list[Spelling],
    stated: str | None,
    surprise: Callable[[list[Spelling]], float],
    notes: list[str],
) -> list[Spelling]:
    """The years converted: 2568 and 114 always, and 68 if its weekdays fit that era far better."""
    largest = max((max(it.numbers) for it in spellings), default=0)
    if stated == "common" or largest <= 31:
        return spellings
    place = next(it.numbers.index(largest) for it in spellings if largest in it.numbers)
    eras = _possible_eras(spellings, largest, place)
    if stated:
        eras = [era for era in eras if era == stated]
    if not eras:
        return spellings
    readings = {era: [_converted(it, era, place) for it in spellings] for era in eras}
    best, why = eras[0], ""
    if largest < 100 and not stated:
        costs = {era: surprise(readings[era]) for era in eras}
        costs["common"] = surprise(spellings)
        likely = [era for era in costs if not costs[era] - min(costs.values()) >= DECISIVE]
        if "common" in likely or len(likely) > 1:
            doubts = [era for era in likely if era != "common"]
            notes += [f"if the years are {_NAMES[era]}, say --era {era}" for era in doubts]
            return spellings
        best, why = likely[0], ", as their weekdays show"
    latest = max(max(it.numbers) for it in readings[best])
    notes.append(f"years are {_NAMES[best]}{why}: {largest} is {latest}")
    return readings[best]


def _possible_eras(spellings: list[Spelling], largest: int, place: int) -> list[str]:
    """Those in which the largest number is a year that has come."""
    this_year = latest_time().year
    buddhist, roc = (this_year - _YEAR_ZERO[era] for era in ("buddhist", "roc"))
    full = 1900 - _YEAR_ZERO["buddhist"]
    eras = []
    if largest <= buddhist - _BUDDHIST_CENTURY or (
        largest <= buddhist and all(max(it.numbers) >= full for it in spellings)
    ):
        eras.append("buddhist")
    if place == 0 and _ROC_EXCHANGE_OPENED <= largest <= roc:
        eras.append("roc")
    return eras


def _converted(spelling: Spelling, era: str, place: int) -> Spelling:
    """The spelling with the year at `place` as a full year of the common era."""
    numbers = list(spelling.numbers)
    if not spelling.short_year:
        place = numbers.index(max(numbers))
    elif era == "buddhist":
        numbers[place] += _BUDDHIST_CENTURY
    numbers[place] += _YEAR_ZERO[era]
    orders = tuple(order for order in spelling.orders if order[place] == "y")
    return spelling._replace(
        numbers=(numbers[0], numbers[1], numbers[2]),
        orders=orders or spelling.orders,
        short_year=False,
    )
