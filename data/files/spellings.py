"""Column names by meaning, as vendors write them. Case, accents and punctuation don't count."""

CERTAIN = {
    "date": """date, dates, day, datetime, timestamp, trade date, trading date, trading day,
        observation date, price date, effective date, as of date, as of, nav date, exchange date,
        caldt, fecha, data, datum, dato, tarih, päivämäärä, päivä, tanggal, tarikh, ngày,
        séance, дата, ημερομηνία, تاريخ, التاريخ, תאריך, วันที่, วันเดือนปี, 日期, 交易日期,
        交易日, 净值日期, 年月日, 日付, 日付け, データ日付, 날짜, 일자""",
    "symbol": """symbol, symbols, ticker, tickers, ticker symbol, ts code, wind code,
        stock code, index code, símbolo, symbole, simbolo, тикер, 股票代码, 证券代码, 指数代码,
        代码, 股票代碼, 證券代碼, 證券代號, 股票代號, 代碼, 代號, 銘柄コード, コード, 종목코드""",
    "open": """open, open price, opening price, px open, index open, apertura, abertura,
        ouverture, ouv, eröffnung, eröffn, eröffnungskurs, erster, opening, openingskoers,
        otwarcie, откр, открытие, açiliş, öppen, öppning, öppningskurs, åbning, åpning, avaus,
        pembukaan, mở, άνοιγμα, 开盘, 开盘价, 開盤, 開盤價, 開市, 開市價, 開盤指數, 始値, 시가,
        오픈""",
    "high": """high, high price, px high, daily high, day high, index high, máximo, máxima,
        máx, plus haut, haut, hoch, höchstkurs, tageshoch, massimo, hoog, hoogste, najwyższy,
        maks, макс, максимум, yüksek, en yüksek, högst, högsta, högsta kurs, høj, høy, ylin,
        tertinggi, cao, υψηλό, 最高, 最高价, 最高價, 最高指數, 高, 高値, 고가""",
    "low": """low, low price, px low, daily low, day low, index low, mínimo, mínima, mín,
        plus bas, bas, tief, tiefstkurs, tagestief, laag, laagste, najniższy, мин, минимум,
        düşük, en düşük, lägst, lägsta, lägsta kurs, lav, alin, terendah, thấp, χαμηλό, 最低,
        最低价, 最低價, 最低指數, 低, 安値, 저가""",
    "close": """close, closing, close price, closing price, close last, px last, index close,
        closing level, closing value, official close, close close price adjusted for splits,
        cierre, cerrar, precio de cierre, fechamento, fechar, clôture, fermeture,
        cours de clôture, schluss, schlusskurs, chiusura, slotkoers, zamknięcie, закрытие,
        цена закрытия, kapaniş, stängning, stängningskurs, slutkurs, sluttkurs, lukkekurs,
        päätöskurs, penutupan, đóng cửa, 收盘, 收盘价, 收盘点位, 收盤, 收盤價, 收盤指數, 收市,
        收市价, 收市價, 指數收市, 終値, 종가""",
    "adj_close": """adj close, adjusted close, close adj, adjusted, adjusted price,
        adj price, adj close price, adjusted closing price, cierre ajustado, fechamento ajustado,
        adj close adjusted close price adjusted for splits and dividend and or capital gain
        distributions,
        clôture ajustée, cours de clôture ajusté, adj schluss, chiusura aggiustata, 复权收盘价,
        前复权收盘价, 后复权收盘价, 收盘价前复权, 收盘价后复权, 經調整收市價, 調整後終値,
        수정종가""",
    "volume": """volume, vol, px volume, total volume, volumen, volumi, wolumen, wol, объём,
        hacim, hac, volym, 成交量, 交易量, 成交股數, 出来高, 거래량""",
}
# Names that take a role only when no column has a plainer claim to it, the plainest first.
LOOSE = (
    {
        "date": "time, unnamed 0, index level 0, index, 时间, 時間, 交易时间",
        "symbol": "code, asset, instrument, security, stock, secid, ric",
        "close": """price, last, last price, value, level, nav, index level, index value,
            nav per share, nav per unit, unit price, share price,
            último, último precio, precio, preço, dernier, cours, zuletzt, letzter, kurs,
            prezzo, laatste, slot, koers, ostatnio, цена, последняя, şimdi, son, fiyat,
            senaste, sidste, siste, viimeisin, terakhir, lần cuối, τελευταία, 最新价, 价格,
            價格, 单位净值, 基準価額, 현재가""",
    },
    {"symbol": "name, index, index name, isin, 名称, 名稱, 股票名称, 证券简称, 指數, 종목명"},
)
# Parts that vendors join into names such as ClsPric, Hiprc or "Day Price". Such a name takes only a
# role that no other column has.
STEMS = {
    "open": "open|opn|op|eroeffnung",
    "high": "high|hgh|hi|最高",
    "low": "low|lw|lo|最低",
    "close": "close|closing|clos|cls|cl|settle|settlement|latest|netassetvalue",
}
BEFORE_STEM = "day|daily|dly|ch|tdd|ask|bid|全日"
AFTER_STEM = "price|pric|prc|pr|px|index|idx|value|val|level|p"
RETURNS = """return, returns, ret, rets, log return, log returns, log ret, daily return,
    daily returns, simple return, pct return, return pct, change, chg, pct change, pct chg,
    change pct, percent change, daily change, net change, chg pct 1d, var, variación, variação,
    variation, variazione, rendimiento, retorno, rendement, rendite, rendimento, veränderung,
    zmiana, изм, доходность, fark, getiri, avkastning, 收益率, 日收益率, 涨跌, 涨跌幅, 涨跌额,
    漲跌, 漲跌幅, 報酬率, 升跌, 変化率, 前日比, 騰落率, 변동, 등락률, 수익률"""
OTHER = """previous close, prev close, pre close, prior close, last close, px yest close,
    cierre anterior, fechamento anterior, clôture précédente, vortag, 前收盘, 前收盘价, 昨收,
    昨收价, 昨收盘, 前收市, 前日終値, 전일종가, dividends, dividend, stock splits,
    ex dividends, market value,
    capital gains, turnover, amount, open interest, openint, market cap,
    shares outstanding, 成交额, 成交金额,
    成交金額, 换手率, 振幅, 总市值"""
CURRENCIES = """usd, eur, gbp, gbx, jpy, cny, rmb, hkd, twd, krw, chf, cad, aud, sek, nok, dkk,
    pln, rub, try, brl, mxn, inr, sgd"""
UNITS = "元, 港元, 美元, 円, 원, 点, 點, 手, 股, 万手, points, pts, per, unit, shares"
