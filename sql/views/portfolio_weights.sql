-- Each decision's target weights, which sum to one.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS universe, -- The assets on offer: indices (with cash) or stocks.
    method AS strategy, -- The strategy.
    rebalance_date, -- The close at which the decision was made. It trades trade_lag closes later.
    symbol, -- The asset, or (cash).
    weight, -- The target, as a fraction of wealth.
    previous_weight -- What was held at the decision, after drift.
FROM store.run_parts
JOIN store.weights USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
