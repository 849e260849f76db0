-- The current version of each price as it was ingested, flagged or not. A symbol held from several
-- sources shows the source that changed last.
SELECT
    symbol, -- The series.
    date, -- The exchange's local date.
    open, -- The opening price.
    high, -- The day's highest price.
    low, -- The day's lowest price.
    close, -- The closing price.
    adj_close, -- The close adjusted for splits and dividends, where the source has one.
    volume, -- The volume traded.
    source -- yahoo, demo or file.
FROM store.price_versions
JOIN (
    SELECT symbol, arg_max(source, load_id) AS source FROM store.price_versions GROUP BY symbol
) AS newest USING (symbol, source)
WHERE replaced_by IS NULL AND copy = 0
