-- What each run took each symbol to be. An origin is config, source (of the prices), file (of
-- holdings) or symbol, which is a guess from its shape. A fact that nobody stated is NULL.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The security.
    kind, -- stock, fund, index, exchange_rate, coin, future, option or bond.
    exchange, -- Its market identifier code, such as XLON.
    main_currency AS currency, -- The currency of its prices, such as GBP.
    CASE WHEN unit_size <> 1 THEN held.currency END AS minor_unit, -- What its prices are quoted in, if that is a part of the currency, such as GBp.
    unit_size, -- One unit of its prices in the currency: 0.01 for pence, and usually 1.
    multiplier, -- What one contract is worth, as a multiple of its price.
    kind_origin, -- Where the kind came from.
    exchange_origin, -- Where the exchange came from.
    currency_origin, -- Where the currency and the minor unit came from.
    multiplier_origin -- Where the multiplier came from.
FROM store.run_parts
JOIN store.securities AS held USING (key)
QUALIFY row_number() OVER (PARTITION BY run_id, symbol ORDER BY from_holdings DESC) = 1
