-- Every version that pruning has left of every price, from every source.
SELECT
    symbol, -- The series.
    date, -- The exchange's local date.
    open, -- The opening price.
    high, -- The day's highest price.
    low, -- The day's lowest price.
    close, -- The closing price.
    adj_close, -- The close adjusted for splits and dividends, where the source has one.
    volume, -- The volume traded.
    loads.source, -- yahoo, demo or file.
    origin, -- The files read, or the source's name.
    loaded_at, -- When this version was loaded, in UTC.
    replaced_by IS NULL AND copy = 0 AS is_current -- False once revised, and for a repeated date's earlier rows.
FROM store.price_versions
JOIN store.loads USING (load_id)
