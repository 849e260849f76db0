-- The P&L of each book that holds options, if all prices and implied volatilities moved at once.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    market_move, -- The change in every underlying price, as a fraction of it.
    volatility_move, -- The change in every implied volatility, as a fraction of it.
    profit -- In the book's currency; negative for a loss.
FROM store.run_parts
JOIN store.book_grid USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
