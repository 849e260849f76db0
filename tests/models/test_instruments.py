import datetime as dt

import numpy as np
import pytest

from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.options import Option, parse_option
from regimerisk.models.instruments.terms import Description, terms_of

TODAY = dt.date(2025, 10, 1)
MARCH, DECEMBER, NOVEMBER = dt.date(2026, 3, 20), dt.date(2025, 12, 1), dt.date(2027, 11, 15)
OPTION_SPELLINGS = (
    "{root}{day:%y%m%d}{letter}{padded}",
    "{root:6}{day:%y%m%d}{letter}{padded}",
    "-{root}{day:%y%m%d}{letter}{strike:g}",
    "{root} {day:%m/%d/%Y} {strike:.2f} {letter}",
    "{root} {day:%d%b%y} {strike:g} {letter}",
    "{root} {day:%d %b %y} {strike:g} {right}",
    "{root} {day:%b%d}'{day:%y} {strike:g} {right}",
    "{root} {day:%b %d %Y} ${strike:,.2f} {right}",
    "{right} {root} {day:%Y-%m-%d} {strike:g}",
    "{root} {day:%m/%d/%Y} {right} ${strike:.2f}",
    "{root} US {day:%m/%d/%y} {letter}{strike:g} Equity",
    "{right} ({root}) SOME COMPANY {day:%b %d %y} ${strike:g} (100 SHS)",
)


def terms(symbol, **others):
    return terms_of(Description(symbol, **others), TODAY)


@pytest.mark.parametrize("spelling", OPTION_SPELLINGS)
def test_an_option_is_read_back_from_its_spelling(spelling):
    rng = np.random.default_rng(0)
    for _ in range(200):
        root = str(rng.choice(["SPY", "F", "C", "GOOGL", "MAR"]))
        right, strike = str(rng.choice(["call", "put"])), rng.choice([30, 3000]).item()
        strike = int(rng.integers(2, strike)) / 2
        day = TODAY + dt.timedelta(int(rng.integers(900)))
        marks = {"letter": right[0].upper(), "padded": f"{round(strike * 1000):08d}"}
        text = spelling.format(root=root, day=day, strike=strike, right=right, **marks)
        assert parse_option(text) == Option(root, root, day, strike, right), text


def test_an_options_terms_come_from_its_root_and_its_columns():
    weekly = Option("SPXW", "^GSPC", MARCH, 6000, "put", style="european")
    assert terms("SPXW260320P06000000") == weekly
    columns = {"maturity": "2026-03-20", "strike": "1,200", "right": "C", "multiplier": 10}
    assert terms("BRKB", **columns) == Option("BRKB", "BRK-B", MARCH, 1200, "call", 10)


@pytest.mark.parametrize("text", ["ESZ5", "ESZ25", "/ESZ25", "ES Dec19'25 @CME", "ESZ5 Index"])
def test_spellings_of_one_future(text):
    assert terms(text) == Future("ES", "ES=F", 50, "USD", DECEMBER)


def test_a_futures_terms():
    assert terms("ES=F", multiplier=5) == Future("ES", "ES=F", 5, "USD")
    assert terms("HSI2512") == terms("HSIZ5") == Future("HSI", "^HSI", 50, "HKD", DECEMBER)
    assert terms("CLN3", currency="EUR") is None
    assert terms("CL", said_to_be="a future").multiplier == 1000
    assert terms("/XYZH6") == Future("XYZ", None, month=dt.date(2026, 3, 1))


@pytest.mark.parametrize(
    ("symbol", "name", "bond"),
    [
        ("US TREASURY NOTE 2.25% 11/15/2027", "", Bond("treasury", 0.0225, NOVEMBER, "USD")),
        ("T 2 1/4 11/15/27 Govt", "", Bond("treasury", 0.0225, NOVEMBER, "USD")),
        ("9128283F5", "", Bond("treasury", None, None, "USD")),
        ("912797KJ5", "US TREAS BILLS ZERO CPN 03/20/2026", Bond("bill", 0, MARCH, "USD")),
        ("T", "AT&T INC 4.35% 11/15/2027", Bond("corporate", 0.0435, NOVEMBER)),
        ("", "US TREASURY TIPS 0.5% 11/15/2027", Bond("other", 0.005, NOVEMBER, "USD")),
        ("", "BUNDESREP. 1,5% 15.11.2027", Bond("other", 0.015, NOVEMBER)),
    ],
)
def test_a_bonds_terms(symbol, name, bond):
    assert terms(symbol, name=name) == bond


@pytest.mark.parametrize(
    ("symbol", "name"),
    [
        *(("ES", "Eversource"), ("HEN3", ""), ("PAH3", ""), ("PETR4", ""), ("BRK/B", "")),
        ("IBTH", "iShares iBonds Dec 2027 Term Treasury ETF"),
        ("BIL", "SPDR 1-3 Month T-Bill"),
        ("QYLD", "Nasdaq 100 Covered Call"),
    ],
)
def test_shares_and_funds_have_no_terms(symbol, name):
    assert terms(symbol, name=name) is None
