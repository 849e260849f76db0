-- The riskless rates that each run was given. A run with no rate file has none.
SELECT
    run_id, -- The run that this row belongs to.
    date, -- The date of the quote.
    rate -- The annual rate, as a fraction.
FROM store.run_parts
JOIN store.riskless_rates USING (key)
