-- Each strategy's wealth at each close.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS universe, -- The assets on offer: indices (with cash) or stocks.
    method AS strategy, -- The strategy.
    date, -- The close.
    wealth, -- After costs, from 1 at the first decision.
    liability, -- What the strategy owes, in the same unit; NULL if it knows no liability.
    surplus -- Wealth less the liability.
FROM store.run_parts
JOIN store.wealth USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
