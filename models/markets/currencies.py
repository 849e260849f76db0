"""Currencies, their minor units, and Yahoo's names for their rates. It is light to import."""

DOLLAR = "USD"
MINOR_UNITS = {
    "GBp": ("GBP", 0.01),
    "ZAc": ("ZAR", 0.01),
    "ILA": ("ILS", 0.01),
    "KWF": ("KWD", 0.001),
    "USX": ("USD", 0.01),
}
"""By Yahoo's spelling: the currency, and how much of it one unit is."""
_OTHER_SPELLINGS = {"GBX": "GBp", "ZAC": "ZAc", "ZAX": "ZAc"}
_QUOTED_IN_DOLLARS = {"AUD", "EUR", "GBP", "NZD"}


def unit_name(unit: str) -> str:
    """The unit as Yahoo spells it: GBX gives GBp, and usd gives USD."""
    if unit in MINOR_UNITS:
        return unit
    return _OTHER_SPELLINGS.get(unit.upper(), unit.upper())


def main_unit(unit: str) -> tuple[str, float]:
    """The currency proper, and what one unit of a quote is in it: GBp gives GBP and 0.01."""
    unit = unit_name(unit)
    return MINOR_UNITS.get(unit, (unit, 1.0))


def traded_as(currency: str) -> str:
    """The currency whose rate stands in for it. Yahoo has no history of the offshore yuan."""
    return "CNY" if currency == "CNH" else currency


def rate_symbol(currency: str) -> str:
    """Yahoo's usual name for its rate against the dollar."""
    currency = traded_as(currency)
    return f"{currency}USD=X" if currency in _QUOTED_IN_DOLLARS else f"{currency}=X"
