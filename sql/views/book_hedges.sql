-- For each candidate, the trade that most lowers the book's headline ES, taken alone.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    position, -- Its rank; 0 leaves the lowest ES.
    symbol, -- What to trade.
    quantity, -- The shares or contracts to buy; negative to sell.
    var_amount, -- The headline VaR after the trade, in the book's currency.
    es_amount -- The headline ES after it.
FROM store.run_parts
JOIN store.book_hedges USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
