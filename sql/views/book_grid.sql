-- The P&L of each book that holds options, if their underlyings and volatility moved at once.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    market_move, -- The change in the options' underlyings, as a fraction. Other prices follow by their betas.
    volatility_move, -- The change in each option's own implied volatility, as a fraction of its level.
    profit -- In the book's currency; negative for a loss.
FROM store.run_parts
JOIN store.book_grid USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
