-- Each holding's part of the risk against the benchmark. The parts sum to book_risk.relative_var_amount.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    horizon_days, -- Trading days ahead.
    tail_probability, -- 0.01 is 99% VaR.
    symbol, -- The holding, or the benchmark, which counts as sold short.
    var_amount, -- Its part of the relative VaR, in the book's currency.
    es_amount -- Its part of the relative ES.
FROM store.run_parts
JOIN store.book_relative_contributions USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
