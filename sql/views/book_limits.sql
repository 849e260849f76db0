-- Each limit on a book's VaR, as the run judged it. Runs of release 0.2.0 have only books.var_limit.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    position, -- The row's place in the book's own order.
    name, -- The limit in words: an amount, a share of the value or a multiple of the benchmark's VaR.
    horizon_days, -- Trading days ahead.
    tail_probability, -- 0.01 is 99% VaR.
    limit_amount, -- The limit, in the book's currency.
    var_amount, -- The VaR that was judged: the pre-open one, if that is larger.
    passed -- Whether the VaR is at most the limit. That says little of a doubtful book.
FROM store.run_parts
JOIN store.book_limits USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
