"""Accounts whose reading rests on what adds up: ledgers, sections and columns."""

import json
from collections import Counter

import pytest

from regimerisk.cli.output import Format
from regimerisk.cli.positions import print_positions
from regimerisk.config.errors import InputError
from regimerisk.data.holdings import read_book

TRADES = "date,kind,symbol,quantity,price\n2025-03-03,Buy,KO,30,60\n"
POSITIONS = (
    "Symbol,Name,Quantity,Price,Change,Value\nKO,Cola,30,61.5,1,1845\nPG,Soap,7,150.2,2,1051.4\n"
)
HELD = {"KO": 30, "PG": 7}
ACCOUNTS = {
    "a sale and a dividend": (
        TRADES + "2025-04-01,Dividend,KO,30,0.5\n2025-05-02,Sell,KO,12,66\n",
        {"KO": 18},
    ),
    "actions in sentences": (
        "Run Date,Action,Symbol,Quantity,Price ($),Amount ($)\n"
        "03/21/2025,YOU SOLD COLA CO (KO) (Cash),KO,-5,62,310\n"
        "03/20/2025,REINVESTMENT COLA CO (KO) (Cash),KO,0.25,60,-15\n"
        "03/20/2025,DIVIDEND RECEIVED COLA CO (KO) (Cash),KO,0,,15\n"
        "03/14/2025,Electronic Funds Transfer Received,,0,,2000\n"
        "03/14/2025,YOU BOUGHT COLA CO (KO) (Cash),KO,30,60,-1800\n",
        {"KO": 25.25},
    ),
    "a split as a ratio": (
        TRADES + "2025-04-01,Split,KO,4,\n2025-05-02,Sell,KO,20,16\n",
        {"KO": 100},
    ),
    "a split as shares added": (
        TRADES + "2025-04-01,Split,KO,120,\n2025-05-02,Sell,KO,1,12\n",
        {"KO": 149},
    ),
    "a split as two rows": (
        TRADES + "2025-04-01,Stock split close,KO,30,60\n2025-04-01,Stock split open,KO,90,20\n",
        {"KO": 90},
    ),
    "transfers and a short sale": (
        TRADES + "2025-03-04,Transfer out,KO,4,\n2025-03-05,Sell short,PG,7,150\n",
        {"KO": 26, "PG": -7},
    ),
    "actions in an unknown language": (
        "Pvm,Laji,Koodi,Kpl,Hinta,Summa\n2025-03-03,Hankinta,KO,30,60.5,-1815\n"
        "2025-03-04,Hankinta,PG,7,150.2,-1051.4\n2025-03-05,Luovutus,KO,12,61.5,738\n",
        {"KO": 18, "PG": 7},
    ),
    "a running balance": (
        "date,action,symbol,qty,amount,left\n2025-03-03,Deposit,,,3000,3000\n"
        "2025-03-04,Buy,KO,30,-1800,1200\n2025-03-05,Buy,PG,7,-1050,150\n",
        HELD | {"USD": 150},
    ),
    "analysts' advice": ("symbol,qty,view\nKO,30,Buy\nPG,7,Sell\nGE,2,Hold\n", HELD | {"GE": 2}),
    "a watchlist": (POSITIONS + "\nWatchlist\nSymbol,Quantity,Price\nGE,5,200\n", HELD),
    "untitled dividends": (
        POSITIONS + "\nSymbol,Shares,Kpl-hinta,Summa\nKO,30,0.51,15.3\nPG,7,1.05,7.35\n",
        HELD,
    ),
    "two dated sections": (
        f"As of 2025-03-03\n{POSITIONS.replace('30,61.5,1,1845', '10,61.5,1,615')}\n"
        f"As of 2025-03-04\n{POSITIONS}",
        HELD,
    ),
    "an account named for dividends": (
        "Symbol,Qty\nKO,30\n\nDividend account\nSymbol,Qty\nPG,7\n",
        HELD,
    ),
    "two accounts": (f"Mine\n{POSITIONS}\nOurs\n{POSITIONS}", {"KO": 60, "PG": 14}),
    "cash to the left": (POSITIONS + "Cash,,,,$75.20\n", HELD | {"USD": 75.2}),
    "a loan in a summary": ("Margin loan,$900.00\n\n" + POSITIONS, HELD | {"USD": -900}),
    "cash that completes a total": (
        "Raha,103.25\nKaikki,2999.65\n\n" + POSITIONS,
        HELD | {"USD": 103.25},
    ),
    "lots": (POSITIONS + ",first,3,150.2,2,450.6\n,second,4,150.2,2,600.8\n", HELD),
    "equal purchases": ("symbol,quantity\nKO,15\nKO,15\nPG,7\n", HELD),
    "a value that is a sum by design": (
        "symbol,value\nKo,500\nPg,500\nGe,1000\n",
        {"KO": 500, "PG": 500, "GE": 1000},
    ),
    "pledged shares": ("symbol,free qty,pledged qty\nKO,20,10\nPG,7,0\n", HELD),
    "pledged shares that the quantity has": (
        "symbol,qty,pledged,price,value\nKO,30,10,61.5,1845\nPG,7,0,150.2,1051.4\n",
        HELD,
    ),
    "unknown columns that sum to the quantity": (
        "Koodi,Vapaa,Pantti,Hinta,Arvo\nKO,20,10,61.5,1845\nPG,0,7,150.2,1051.4\nGE,2,0,99.5,199\n",
        HELD | {"GE": 2},
    ),
    "values in another currency": (
        "Koodi,Hinta,Kpl,Arvo\nKO,61.5,30,1660.5\nPG,150.2,7,946.26\nGE,99.5,2,179.1\n",
        HELD | {"GE": 2},
    ),
    "codes with names": ("holding,units\nKO - Cola Co,30\nSoap Co (PG),7\n", HELD),
    "exchanges and gaps": (
        "Pörssi,Nimi,Koodi,Quantity\nXNYS,Cola Co,KO,30\nXNYS,Soap Co,PG,7\nXNYS,Some fund,,0\n",
        HELD,
    ),
}


def read(tmp_path, text):
    path = tmp_path / "book.csv"
    path.write_text(text, encoding="utf-8")
    return read_book(path, "mine")


def sizes(book):
    held = Counter()
    for each in book.holdings:
        held[each.symbol] += each.quantity or each.value or 0
    return {symbol: size for symbol, size in held.items() if size}


@pytest.mark.parametrize(("text", "expected"), ACCOUNTS.values(), ids=ACCOUNTS)
def test_an_account_gives_its_positions_without_a_doubt(tmp_path, text, expected):
    book = read(tmp_path, text)
    assert sizes(book) == pytest.approx(expected)
    assert not book.doubts + book.guesses


def test_the_price_is_the_markets_and_never_a_cost_or_a_trades(tmp_path):
    costs = (
        "Koodi,Kpl,A,B,C,D,E\nKO,30,50.5,1515,61.5,1845,330\nPG,7,160.1,1120.7,150.2,1051.4,-69.3\n"
    )
    assert [held.price for held in read(tmp_path, costs).holdings] == [61.5, 150.2]
    ledger = read(tmp_path, TRADES + "2025-05-02,Sell,KO,12,66\n")
    assert (ledger.holdings[0].price, ledger.stated_date) == (None, "2025-05-02")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRADES + "2025-04-01,Spin-off,KO,3,\n", "line 3: the action 'Spin-off' is not understood"),
        (TRADES.replace("Buy", "Hankinta") + "2025-04-01,Luovutus,KO,3,62\n", "'Luovutus'"),
    ],
)
def test_an_action_that_is_not_understood_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (TRADES + "2025-04-01,Sell,KO,40,61\n", "doubt: more KO is sold than bought"),
        (TRADES + "2025-04-01,Sell,KO,10,15\n", "doubt: line 3: KO trades at 15 after 60"),
        ("symbol,qty,pledged\nKO,30,10\n", "doubt: 'pledged' is added to 'qty'"),
        ("symbol,luku\nKO,30\nPG,7\n", "guess: 'luku' is taken for the quantity"),
    ],
)
def test_what_the_file_does_not_confirm_is_printed(tmp_path, capsys, text, said):
    print_positions(read(tmp_path, text), Format.csv)
    assert said in capsys.readouterr().err


def test_known_accounts_give_the_sizes_that_reading_alone_decides(market_data):
    folder = market_data / "cases" / "books"
    answers = json.loads((folder / "answers.json").read_text("utf-8"))
    whole = "ledger_type ledger_dividend ledger_split ledger_reinvest pledged several_quantities"
    for name in [*whole.split(), "described_twice", "titled_dividends"]:
        book = read_book(folder / f"{name}.csv", "mine")
        assert sizes(book) == answers[f"{name}.csv"]["holds"], name
        assert not book.doubts, name
    cash = {"pending_cash": 21_000, "margin_loan": -30_000, "foreign_in_pence": 25_000}
    for name, amount in cash.items():
        held = read_book(folder / f"{name}.csv", "mine").holdings
        assert sum(each.value for each in held if each.kind == "cash") == amount, name
    book = read_book(folder / "two_days.csv", "mine")
    assert sum(sizes(book).values()) == answers["two_days.csv"]["value"]
