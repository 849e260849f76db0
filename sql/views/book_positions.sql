-- Every holding of each book, and what was done with it.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    position, -- The row's place in the book's own order.
    symbol_as_written, -- As the file has it.
    symbol, -- As Yahoo spells it; for cash, the currency.
    quantity, -- In today's shares; negative if short.
    currency, -- The currency that it is quoted in.
    price, -- Its last unadjusted close, in that currency.
    market_value, -- Its value in the book's currency.
    stated_value, -- The value that the file gives.
    treatment, -- modelled, cash, proxied or left_out.
    reason, -- Why it was left out or proxied, or what its symbol rests on.
    borrowed_share, -- The fraction of its replayed past that is borrowed from an index.
    stated_quantity, -- The quantity that the file gives, before any later split.
    instrument, -- What kind it is, such as share, option, future or bond.
    exposure, -- The amount of its underlying that moves as it does, in the book's currency.
    delta, -- The same in units of the underlying.
    gamma, -- The change in exposure, through delta, if the underlying rises by 1%.
    vega, -- The P&L of one point more of implied volatility.
    theta, -- The P&L of one calendar day.
    dv01 -- The loss if all yields rise by one basis point.
FROM store.run_parts
JOIN store.book_positions USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
