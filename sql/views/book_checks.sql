-- Each check of a book against evidence that it does not rest on. Those that failed come first.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    position, -- The row's place in the book's own order.
    symbol, -- The holding; NULL for a check of the whole book.
    name, -- reading, identity, price, product, currency, split, expiry, leap, overnight, total or left_out.
    passed, -- Whether the evidence agrees.
    message, -- What was found and, for a failure, the remedy.
    amount_in_doubt -- How much of the book's value rests on a failed check, in its currency.
FROM store.run_parts
JOIN store.book_checks USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
