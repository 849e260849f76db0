-- The prices that each run was given, as they stood at the time and before validation.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The series.
    date, -- The exchange's local date.
    open, -- The opening price.
    high, -- The day's highest price.
    low, -- The day's lowest price.
    close, -- The closing price.
    adj_close, -- The close adjusted for splits and dividends, where the source has one.
    volume, -- The volume traded.
    source -- yahoo, demo or file.
FROM store.run_inputs AS inputs
JOIN store.price_versions AS versions USING (source, symbol)
WHERE date BETWEEN first_date AND last_date
    AND versions.load_id <= inputs.load_id
    AND coalesce(replaced_by, 2147483647) > inputs.load_id
    AND copy = 0
