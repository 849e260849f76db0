"""Account files in random layouts, made from known positions and cash."""

import csv
import datetime as dt
import io
import random
from dataclasses import dataclass, field

DAY = dt.date(2024, 2, 23)
NAMES = {
    "AAPL": "Apple Inc",
    "MSFT": "Microsoft Corp",
    "KO": "Coca-Cola Co",
    "JPM": "JPMorgan Chase & Co",
    "XOM": "Exxon Mobil Corp",
    "PFE": "Pfizer Inc",
    "NKE": "Nike, Inc. Class B",
    "TTE": "TotalEnergies SE ADR",
    "VTI": "Vanguard Total Stock Market ETF",
    "SPY": "SPDR S&P 500 ETF Trust",
    "MMM": "3M Co",
    "DG": "Dollar General Corp",
}
CLOSES = {symbol: round(random.Random(symbol).uniform(15, 480), 2) for symbol in NAMES}
WORDS = {
    "symbol": ["Symbol", "Ticker", "Code", "Instrument"],
    "name": ["Description", "Name", "Security"],
    "quantity": ["Quantity", "Shares", "Qty", "Units held", "Position"],
    "price": ["Price", "Last", "Last Price", "Close"],
    "value": ["Market Value", "Value", "Current Value"],
    "paid": ["Average Cost", "Price Paid", "Unit Cost"],
    "cost": ["Cost Basis", "Book Cost", "Invested"],
    "gain": ["Gain/Loss", "Unrealized P&L"],
    "change": ["Day's Change", "Change"],
    "number": ["No.", "#", "Line"],
    "yield": ["Yield %", "Dividend Yield"],
    "weight": ["% of Account", "Weight"],
    "acquired": ["Acquired", "Open Date"],
    "date": ["Date", "Trade Date"],
    "action": ["Type", "Action", "Activity", "Transaction"],
    "amount": ["Amount", "Net Amount"],
    "fee": ["Commission", "Fees"],
    "balance": ["Balance", "Cash Balance"],
    "total": ["Total", "Account Total", "Grand Total"],
    "subtotal": ["Subtotal", "Total"],
    "cash": ["Cash", "Cash Balance", "Cash & Cash Investments"],
    "loan": ["Margin Loan", "Margin Balance", "Debit Balance"],
    "summary": ["Account Summary", "Balances"],
    "securities": ["Securities", "Stock value"],
    "first": ["Equities", "Individual Account"],
    "second": ["Other Holdings", "Retirement Account"],
    "watchlist": ["Watchlist", "Watch List"],
    "dividends": ["Dividends", "Dividends Received"],
    "rate": ["Per Share", "Rate"],
    "lot": ["Lot", "Tax lot"],
    "buy": ["Buy", "BUY", "Bought", "Market buy"],
    "sell": ["Sell", "SELL", "Sold", "Market sell"],
    "dividend": ["Dividend", "Cash Dividend"],
    "split": ["Stock Split", "Split"],
    "charge": ["Fee", "Custody Fee"],
    "deposit": ["Deposit", "Funds Received"],
}


@dataclass
class Account:
    text: str = ""
    quantities: dict = field(default_factory=dict)
    cash: float = 0.0
    states_cash: bool = True
    """A ledger without a balance may be partial, so a reader may leave its cash out."""
    traits: set = field(default_factory=set)


class Broker:
    """One broker's words and formats, and the account that it prints."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.account = Account()
        self.is_ledger = self.has("ledger", 0.2)
        self.is_foreign = self.has("unknown language", 0.08 if self.is_ledger else 0.3)
        self.words = {key: self.word(choices) for key, choices in WORDS.items()}
        self.separator = self.random.choice(",,;\t|")
        self.decimal_comma = self.separator != "," and self.has("decimal comma", 0.5)
        self.thousands = self.random.choice(["", ".", " "] if self.decimal_comma else ["", ","])
        self.sign = "" if self.decimal_comma else self.random.choice(["", "$"])
        self.brackets = not self.decimal_comma and self.has("brackets", 0.25)

    def has(self, trait, chance):
        is_drawn = self.random.random() < chance
        if is_drawn:
            self.account.traits.add(trait)
        return is_drawn

    def word(self, choices):
        if not self.is_foreign:
            return self.random.choice(choices)
        draw = self.random.choice
        return "".join(draw("bdgkmnrtvz") + draw("aeiou") for _ in range(4)).title()

    def figure(self, number, places=2):
        point = "," if self.decimal_comma else "."
        return f"{number:,.{places}f}".translate({ord(","): self.thousands, ord("."): point})

    def cell(self, column, content):
        if isinstance(content, str | dt.date) or column == "number":
            return str(content)
        if column == "quantity":
            return self.figure(content, 0 if content == round(content) else 4)
        if column in ("yield", "weight"):
            return f"{self.figure(content)}%"
        money = self.sign + self.figure(abs(content))
        if content >= 0:
            return money
        return f"({money})" if self.brackets else f"-{money}"

    def table(self, columns, rows):
        lines = [[self.cell(column, row.get(column, "")) for column in columns] for row in rows]
        return [[self.words[column] for column in columns], *lines]

    def printed(self, lines):
        width = max(map(len, lines)) if self.has("padded", 0.4) else 0
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator, lineterminator="\n")
        writer.writerows(line + [""] * (width - len(line)) for line in lines)
        return text.getvalue()


def make_account(seed):
    broker = Broker(seed)
    lines = _ledger(broker) if broker.is_ledger else _statement(broker)
    broker.account.text = broker.printed(lines)
    return broker.account


def _position(broker, symbol, quantity, total):
    draw, price = broker.random, CLOSES[symbol]
    paid = round(price * draw.uniform(0.5, 1.3), 2)
    return {
        "symbol": symbol,
        "name": NAMES[symbol],
        "quantity": quantity,
        "price": price,
        "value": quantity * price,
        "paid": paid,
        "cost": quantity * paid,
        "gain": quantity * (price - paid),
        "change": price * draw.uniform(-0.03, 0.03),
        "yield": draw.uniform(0, 5),
        "weight": 100 * quantity * price / total,
        "acquired": DAY - dt.timedelta(draw.randint(30, 900)),
    }


def _rows_of(broker, symbol, detail, total):
    """A position's own row, its lots or both."""
    draw, quantity = broker.random, broker.account.quantities[symbol]
    whole = _position(broker, symbol, quantity, total)
    if detail == "description rows":
        repeated = {key: whole[key] for key in ("quantity", "value")}
        return [whole, {"symbol": NAMES[symbol], **repeated}]
    if detail == "plain" or quantity < 5 or draw.random() < 0.3:
        return [whole]
    first = draw.randint(1, int(quantity) - 1)
    lots = [_position(broker, symbol, part, total) for part in (first, quantity - first)]
    if detail == "lots beside":
        return lots
    cost = sum(lot["cost"] for lot in lots)
    whole.update(cost=cost, paid=cost / quantity, gain=whole["value"] - cost, acquired="")
    for lot in lots:
        labels = {"dated lots under": lot["acquired"], "named lots under": symbol}
        lot.update(symbol=labels.get(detail, ""), name=broker.words["lot"])
    return [whole, *lots]


def _statement(broker):
    draw, account, words = broker.random, broker.account, broker.words
    symbols = draw.sample(list(NAMES), draw.randint(4, 9))
    is_fractional = broker.has("fractions", 0.25)
    for symbol in symbols:
        fraction = round(draw.random(), 4) if is_fractional else 0
        account.quantities[symbol] = draw.randint(5, draw.choice([90, 400, 2500])) + fraction
    if broker.has("short", 0.15):
        account.quantities[symbols[-1]] = -draw.randint(2, 20)
    securities = sum(count * CLOSES[symbol] for symbol, count in account.quantities.items())
    place = draw.choice(["no cash", "cash row", "cash row", "cash in summary"])
    balances = {}
    if place != "no cash":
        balances["cash"] = round(abs(securities) * draw.uniform(0.02, 0.2), 2)
        if broker.has("margin loan", 0.25):
            balances["loan"] = -round(abs(securities) * draw.uniform(0.22, 0.45), 2)
    if broker.is_foreign:  # only its currency tells a stranger that a row is cash
        words.update(cash=f"{words['cash']} USD", loan=f"{words['loan']} USD")
    account.cash = sum(balances.values())
    total = securities + account.cash

    kinds = ["lots beside", "lots under", "dated lots under", "named lots under"]
    detail = draw.choice([*kinds, "description rows"]) if draw.random() < 0.45 else "plain"
    account.traits |= {place, detail}
    extras = ["paid", "cost", "gain", "change", "yield", "weight"]
    columns = ["symbol", "quantity", "price", "value", *draw.sample(extras, draw.randint(0, 5))]
    if detail == "named lots under" or draw.random() < 0.7:
        columns.insert(1, "name")
    if "lots" in detail:
        columns.append("acquired")
    if broker.has("shuffled", 0.35):
        draw.shuffle(columns)
    if broker.has("row numbers", 0.2):
        columns.insert(0, "number")

    groups = {"first": symbols}
    if broker.has("sections", 0.35):
        groups = {"first": symbols[:2], "second": symbols[2:]}
    has_subtotals = len(groups) > 1 and broker.has("subtotals", 0.7)
    repeats_header = len(groups) > 1 and broker.has("repeated header", 0.5)
    lines = []
    for title, members in groups.items():
        rows = [row for symbol in members for row in _rows_of(broker, symbol, detail, total)]
        for number, row in enumerate(rows, 1):
            row["number"] = number
        if has_subtotals:
            value = sum(account.quantities[symbol] * CLOSES[symbol] for symbol in members)
            rows.append({"symbol": words["subtotal"], "value": value})
        header, *body = broker.table(columns, rows)
        if repeats_header:
            lines += [[], [words[title]], header, *body]
        else:
            lines += [] if lines else [header]
            lines += [[words[title]], *body] if len(groups) > 1 else body

    footer = []
    if place == "cash row":
        column = "value"
        if not broker.is_foreign and columns[columns.index("value") - 1] in [*extras[:4], "price"]:
            shift = 1 if columns[0] != "value" and broker.has("cash to the left", 0.15) else 0
            column = columns[columns.index("value") - shift]
        for key, amount in balances.items():
            footer.append({"symbol": words[key], column: amount, "weight": 100 * amount / total})
    if place == "cash in summary":
        if broker.has("total of securities", 0.5):
            footer.append({"symbol": words["subtotal"], "value": securities})
    elif broker.has("total", 0.75):
        footer.append({"symbol": words["total"], "value": total, "weight": 100})
    lines += broker.table(columns, footer)[1:]
    if place == "cash in summary":
        amounts = {"securities": securities, **balances, "total": total}
        summary = [[words[key], broker.cell("value", amount)] for key, amount in amounts.items()]
        summary.insert(0, [words["summary"]])
        lines = [*summary, [], *lines] if draw.random() < 0.6 else [*lines, [], *summary]
    return lines + _other_tables(broker, symbols)


def _other_tables(broker, symbols):
    """Tables that name securities and hold none."""
    draw, lines = broker.random, []
    if broker.has("dividend table", 0.2):
        rows = []
        for symbol in symbols[:3]:
            quantity, rate = broker.account.quantities[symbol], draw.randint(10, 150) / 100
            row = {"symbol": symbol, "quantity": quantity, "rate": rate, "amount": quantity * rate}
            rows.append({"date": DAY - dt.timedelta(draw.randint(5, 80)), **row})
        lines += [[], [broker.words["dividends"]], *broker.table(list(rows[0]), rows)]
    if broker.has("watchlist", 0.15):
        watched = [symbol for symbol in NAMES if symbol not in symbols][:3]
        rows = [_position(broker, symbol, 100, 1) for symbol in watched]
        columns = ["symbol", "name", "price", "change"]
        if not broker.is_foreign and broker.has("watchlist with quantities", 0.5):
            columns.append("quantity")
        lines += [[], [broker.words["watchlist"]], *broker.table(columns, rows)]
    return lines


def _ledger(broker):
    draw, account, held = broker.random, broker.account, broker.account.quantities
    symbols = draw.sample(list(NAMES), draw.randint(2, 5))
    is_signed, has_fees = broker.has("signed sales", 0.4), broker.has("commissions", 0.5)
    splitting = symbols[0] if broker.has("split", 0.3) else None
    later = draw.choices(["buy", "sell", "sell", "dividend", "charge"], k=draw.randint(4, 12))
    steps = [("deposit", None), *(("buy", symbol) for symbol in symbols)]
    steps += [("split", splitting)] if splitting else []
    steps += [(action, draw.choice(symbols)) for action in later]
    rows, day = [], DAY - dt.timedelta(weeks=len(steps))
    for action, symbol in steps:
        day += dt.timedelta(weeks=1)
        row = {"date": day, "action": broker.words[action]}
        if action in ("deposit", "charge"):
            row["amount"] = 900_000 if action == "deposit" else -draw.randint(5, 40)
        elif action == "split":  # two for one, given as the shares received
            row.update(symbol=symbol, name=NAMES[symbol], quantity=held[symbol], amount=0)
            held[symbol] *= 2
            splitting = None
        elif action == "dividend":
            rate = draw.randint(10, 150) / 100
            row.update(symbol=symbol, name=NAMES[symbol], amount=held[symbol] * rate)
            if broker.has("dividend with quantity", 0.5):
                row.update(quantity=held[symbol], price=rate)
        elif action == "sell" and held[symbol] < 2:
            continue
        else:
            change = (
                draw.randint(10, 200) if action == "buy" else -draw.randint(1, held[symbol] - 1)
            )
            price = CLOSES[symbol] * draw.uniform(0.99, 1.01) * (2 if symbol == splitting else 1)
            price, fee = round(price, 2), 4.95 if has_fees else 0
            held[symbol] = held.get(symbol, 0) + change
            row.update(symbol=symbol, name=NAMES[symbol], price=price, fee=fee)
            row.update(quantity=change if is_signed else abs(change), amount=-change * price - fee)
        account.cash += row["amount"]
        rows.append({**row, "balance": account.cash})
    account.states_cash = broker.has("running balance", 0.4)
    columns = ["date", "action", "symbol", "quantity", "price", "amount"]
    optional = {"name": draw.random() < 0.5, "fee": has_fees, "balance": account.states_cash}
    columns += [column for column, is_shown in optional.items() if is_shown]
    if broker.has("shuffled", 0.35):
        draw.shuffle(columns)
    return broker.table(columns, rows[::-1] if broker.has("newest first", 0.5) else rows)
