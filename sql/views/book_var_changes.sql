-- Why each book's headline VaR changed since the last run. The causes sum to the change.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    position, -- The row's place in the book's own order.
    cause, -- trades, prices, volatility or earnings.
    amount, -- What it added to the VaR, in the book's currency.
    holdings -- The holdings behind most of it.
FROM store.run_parts
JOIN store.book_var_changes USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
