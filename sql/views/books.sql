-- One row for each book of holdings that a run measured. Amounts are in the book's currency.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    currency, -- The currency of its amounts.
    model, -- The risk model.
    as_of, -- The newest close that was used.
    market_value, -- What the book is worth, shorts subtracted.
    gross_value, -- The sum of the positions' sizes, long and short alike.
    left_out_share, -- The fraction of the exposure that is not in the VaR, as far as it is known. An option or a future counts by its notional.
    borrowed_share, -- The fraction of the replayed past that young holdings borrow from an index.
    verdict, -- The backtest of today's holdings replayed over the past, in words.
    var_limit, -- The limit on VaR in money, if one is set; book_limits has its horizon and tail.
    status, -- checked, unchecked or doubtful; see book_checks. NULL in runs of release 0.2.0.
    benchmark -- The series that its relative risk is measured against, if one is set.
FROM store.run_parts
JOIN store.books USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
