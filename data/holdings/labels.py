"""What the label of a holdings column may mean. Its cells decide among the meanings."""

import re
from functools import lru_cache
from unicodedata import normalize

from regimerisk.data.files.names import plain
from regimerisk.data.holdings.markets import CURRENCIES

# Within a role, an earlier name has the better claim.
_NAMES = {
    "symbol": """yahoo symbol, yahoo ticker, yahoo, holding ticker, ticker, symbol, ticker symbol,
        stock ticker, stock symbol, security ticker, security symbol, issuer ticker,
        emittententicker, bloomberg ticker, bbg ticker, bloomberg code, bloomberg, bbg, ric,
        reuters code, stock code, security code, instrument code, exchange ticker, local ticker,
        tickers, symbols, sym, epic, tidm, code, slice, symbol cusip, symbol isin, symbool isin,
        kortnamn,
        symbool, símbolo, symbole, kürzel, тикер, 代码, 代碼, 代號, 股票代码, 股票代碼, 股票代號,
        证券代码, 證券代碼, 證券代號, 股份代號, 股份代号, 銘柄コード, コード, 종목코드,
        financial instrument, instrument, stock, security, asset, holding, holdings, fund, etf,
        position, identifier, security id, id""",
    "isin": "isin, isin code, code isin, cusip, sedol, wkn, security identifier, identifier",
    "name": """name, security name, stock name, company name, holding name, investment name,
        instrument name, constituent name, description, security description, company, holdings,
        holding, security, instrument, product, produkt, produit, investment, issuer, stock, asset,
        fund name, bezeichnung, wertpapier, nom, libellé, nombre, naam, namn, 名称, 名稱,
        股票名称, 股票名稱, 证券名称, 證券名稱, 股份名稱, 銘柄名, 銘柄, 종목명""",
    "quantity": """quantity, qty, shares, shares held, number of shares, no of shares, num shares,
        share count, shares par value, shares par, shares owned, units, units held,
        number of units, quantity held, current quantity, net quantity, total quantity,
        owned quantity, position, pos, net position, holding, holdings, nominale, stück,
        stückzahl, stücke, anzahl, bestand, menge, aantal, antal, quantité, cantidad, quantità,
        quantidade, количество, 持有数量, 持有數量, 持仓数量, 持倉數量, 持股数量,
        持股數量, 数量, 數量, 股数, 股數, 持股, 持仓, 持倉, 股票余额, 证券数量, 保有数量,
        保有株数, volym, 보유수량, 수량, nominal, par value, face amount, par""",
    "value": """market value, mkt val, mkt value, market val, mv, current value, position value,
        current market value, total market value, total value, holding value, base market value,
        market value base, value, fair value, valuation, net liq, cur val, present value,
        marktwert, kurswert, wert, waarde,
        marktwaarde, valeur, valorisation, valeur de marché, valor, valor de mercado,
        controvalore, marknadsvärde, värde, стоимость, 市值, 最新市值, 持仓市值, 持倉市值, 证券市值,
        参考市值, 市場價值, 評価額, 時価評価額, 평가금액, exposure, net exposure, balance,
        notional value, notional""",
    "amount": "amount, size, betrag, montant, importe, 金额, 金額",
    "weight": """weight, weights, weighting, portfolio weight, index weight, market value weight,
        target weight, wt, wgt, allocation, of net assets, of fund, of funds, of portfolio,
        of account, of acct, of nav, of assets, of total, net assets, percent, percentage, pct,
        share, gewichtung, gewicht, anteil, weging, poids, peso, 权重, 權重, 比重, 占比, 佔比,
        持仓占比, 比例, 構成比, 비중""",
    "price": """price, last price, current price, market price, close price, closing price,
        mark price, share price, last, mark, ltp, previous closing price, unit price,
        close, closing, kurs, koers, slotkoers, cours, precio,
        现价, 現價, 最新价, 市价, 市價, 現在値, 현재가""",
    "cost": """cost, cost basis, cost price, average cost, avg cost, average price, avg price,
        purchase price, trade price, price paid, open price, invested,
        book value, gain, profit, change, open, high, low, adj close,
        rating, 取得単価, 成本价, 成本價, 平均成本价, 成本, 盈亏, 盈虧""",
    "volume": "volume",
    "currency": """market currency, local currency, trading currency, trade currency,
        instrument currency, marktwährung, currency, ccy, cur, curr, crncy, currency code,
        currency primary, währung, devise, divisa, moneda, valuta, 币种, 幣種, 货币, 貨幣, 通貨""",
    "exchange": """listing exchange, listing exch, primary exchange, exchange, exch,
        stock exchange, exchange code, mic, market, listing, venue, börse, börsenplatz,
        handelsplatz, beurs, bourse, 市场, 市場, 交易所, 交易市场""",
    "country": """country, location, country code, country of risk, domicile, standort, land, pays,
        país, 国家, 國家""",
    "class": """asset class, asset category, security type, asset type, instrument type, sec type,
        type of security, product type, investment type, anlageklasse, wertpapierart,
        classe d actifs, class of shares, class, type, typ, 资产类别, 資產類別, 类型, 類型""",
    "group": """sector, gics sector, industry, sub industry, industry group, sector name,
        industry classification, region, account, account name, account number, account id,
        portfolio, strategy, book, desk, group, category, theme, broker, sektor, branche, secteur,
        konto, depot, 行业, 行業, 板块, 账户, 賬戶, 業種""",
    "side": """side, long short, l s, direction, buy sell, action, transaction type, trans code,
        方向, 持仓方向""",
    "multiplier": "multiplier, mult, contract size",
    "maturity": "maturity, maturity date, expiry, expiration, expiration date, fälligkeit",
    "underlying": "underlying, underlying symbol, underlying ticker, root, basiswert",
    "strike": "strike, strike price, exercise price, basispreis, 行权价, 行使價",
    "right": "put call, call put, right, option type, p c, c p",
    "coupon": "coupon, coupon rate, kupon",
    "date": """as of date, as of, holdings date, report date, position date, effective date,
        date, datum, 日期, trade date, transaction date, date time""",
    "trade": """trade date, settlement date, transaction type, transaction date, date time,
        proceeds, ex date""",
    "remark": "note, notes, comment, comments, remark, remarks, memo",
}
IDENTIFIERS = ("symbol", "isin", "name")
SIZES = ("quantity", "value", "amount", "weight")
_RANKS = {
    role: {plain(name): rank for rank, name in enumerate(names.split(","))}
    for role, names in _NAMES.items()
}
_ALL = {name for ranks in _RANKS.values() for name in ranks}
# A label that is not listed may still hold a word that tells.
_KEY_WORDS = {
    "symbol": r"\b(ticker|symbol)\b|ティッカー",
    "quantity": r"\b(qty|quantity|shares|units)\b",
    "value": r"\b(market|mkt)\.? ?val",
    "weight": r"\bweight",
    "group": r"\b(sector|industry|classification)\b",
}
_QUALIFIED = re.compile(
    r"(?i)underlying|outstanding|pending|price|average|\b(fund|etf|per|class of)\b|[:\d]"
)
_SET_ASIDE = re.compile(
    r"(?i)pledge|collateral|\bt\+?1\b|unsettled|discrepant|frozen|locked|on loan|[冻凍][结結]"
)
_SOME_SHARES = re.compile(r"(?i)(long|short).term|available|\bfree\b|sellable")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNITS = re.compile(rf"(?i)\b(in )?({'|'.join(CURRENCIES)}|percent|pct|local|base)\b|\b(hk|us)\$")
_NOT_SIZES = re.compile(r"(?i)\b(cost|prior|previous|change|chng|gain|loss|p[&/]l)\b")
TOTAL = re.compile(
    r"(?i)(\w+ ){0,2}(sub-?|grand ?)?totals?:?|(gesamt|zwischen)?summe\b.*|gesamt\w*|"
    r"total (\(.*|(of|for|in|portfolio|account|net|value|market value|assets|holdings|cash)\b.*)|"
    r"tota(al|le|lt|ux)|summa|net (assets?|liquidation)( value)?|"
    r"итого|.{0,4}[合总總小][计計]:?|합계"
)
CASH = re.compile(
    r"(?i)\b(cash|sweep|pending activity|barbestand|kontostand|liquidit\w+|likvid\w*|espèces)\b|"
    r"[现現]金|預り金|예수금"
)
NO_BALANCE = re.compile(
    r"(?i)start|open|begin|prior|available (to|for)|withdraw|power|dividend|interest|flow|settled|"
    r"change|limit|rate|value of|in lieu|%"
)
LOAN = re.compile(r"(?i)\b(loan|debit balance|margin (balance|debit|debt)|borrowed)\b|融[资資]")
_ACTION_WORDS = {
    "buy": r"^b$|\b(buy|bought|bot|bto|purchased?|cover|savings? plan|sparplan|kauf|"
    r"koop|aankoop|achat|compra|"
    r"acquisto|köpt?|kjøpt?|købt?|osto|kupno|покупка)\b|[买買]|매수",
    "sell": r"^short s[ae]l|\b(sell|sold|sld|st[oc]|sale|redemption|verkauf|verkoop|vente|venta|"
    r"venda|vendita|sälj|sålt|salg|solgt|myynti|sprzedaż|продажа)\b|[卖賣売]|매도",
    "split": r"split|^spl$|consolidation|分割|拆股",
    "out": r"\b(transfer|deliver|journal)\w* \(?out|\bremove\b|auslieferung|出庫",
    "in": r"\b(transfer|deliver|journal)\w* \(?in|"
    r"^(add|opening balance|vest\w*)$|einlieferung|入庫",
    "close": r"\b(expir\w+|oexp|assign\w+|oasgn)\b",
    "transfer": r"transfer|journal|^acati$",
    "payment": r"divid|^c?div$|interest|\b(fees?|tax|coupon|distribution|cap(ital)? gain)\b|"
    r"deposit|withdraw|currency conversion|utdelning|zinsen|ausschüttung|配当|股息|分红",
    "long": r"^(l|long|多)$",
    "short": r"^(s|short|沽?空)$",
    "cash": r"^(cash|flat|margin)$",
}
_ACTIONS = {action: re.compile(words) for action, words in _ACTION_WORDS.items()}
_SCALES = (
    (1e6, r"\b(m|mm|mn|mio|millions?)\b"),
    (1e3, r"\b(000s?|k|thousands?)\b"),
    (1e4, "[万萬]"),
)


@lru_cache(maxsize=1 << 14)
def meanings(label: str) -> dict[str, int]:
    """Each role that the label may have, with the rank of its claim."""
    if len(label) > 80:
        return {}
    label = normalize("NFKC", label).replace("_", " ")
    bare = _BRACKETS.sub("", label)
    readings = [label, bare, _UNITS.sub("", bare), *_BRACKETS.findall(label)]
    if re.search("[\u4e00-\u9fff]", bare):
        readings += [re.sub("[ -~]", "", bare), re.sub("[^ -~]", "", bare)]
    if all(plain(part) in _ALL for part in bare.split("/")):
        readings += bare.split("/")[::-1]
    for key in map(plain, readings):
        if found := {role: ranks[key] for role, ranks in _RANKS.items() if key in ranks}:
            break
    if _SET_ASIDE.search(label) and not re.search("(?i)value|amount|price|date|%", label):
        return {"set aside": 0}
    if not found and len(label.split()) < 5 and not _QUALIFIED.search(label):
        found = {role: 90 for role, words in _KEY_WORDS.items() if re.search(words, label.lower())}
    if "quantity" in found and _SOME_SHARES.search(label):
        found = {"quantity": 99 if "term" in label.lower() else 95}
    if re.search(r"(?i)%|\b(percent|pct)\b", label):
        is_share = not plain(label) or not found.keys().isdisjoint((*SIZES, "group"))
        found = {"weight": found.get("weight", 99)} if is_share else {}
    return {"cost": 99} if _NOT_SIZES.search(label) and "price" not in found else found


def is_current_price(label: str) -> bool:
    """Whether the label says that the price is the market's, and so not that of a trade."""
    return bool(re.search("(?i)last|current|mark|ltp|[现現]|最新", label))


@lru_cache(maxsize=1 << 14)
def action_of(cell: str) -> str | None:
    """What a ledger's row does, by the first of its words that tells."""
    text = cell.replace("_", " ").lower()
    if re.search(r"^(cancel|storno)", text):
        return None
    if re.search(r"reinvest|\b(dri?p|rei)\b|stock div|bonus|scrip", text):
        return "in"
    found = ((words.search(text), action) for action, words in _ACTIONS.items())
    starts = {action: match.start() for match, action in found if match}
    return min(starts, key=starts.__getitem__, default=None)


def scale_of(label: str) -> float:
    """The unit of a column such as "Value (USD m)"."""
    return next((scale for scale, words in _SCALES if re.search(words, label.lower())), 1.0)
