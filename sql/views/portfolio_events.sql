-- What happened outside the ordinary rebalancing, such as a failed decision or a delisting.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS universe, -- The assets on offer: indices (with cash) or stocks.
    method AS strategy, -- The strategy.
    date, -- The close.
    symbol, -- The asset, if the event concerns one.
    event, -- The kind of event.
    detail -- The event in words.
FROM store.run_parts
JOIN store.portfolio_events USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
