-- Each book's stocks that report earnings within the longest horizon, the soonest first.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    position, -- The row's place in the book's own order.
    symbol, -- The stock.
    reaction_date, -- The first session whose return may hold the report.
    days_ahead, -- The book's trading days until then; 1 is by its next close.
    chance, -- That this session holds it. Under 1 if the day or the time of day is not settled.
    deviation_amount -- The standard deviation of the P&L that the report adds, in the book's currency.
FROM store.run_parts
JOIN store.book_earnings USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
