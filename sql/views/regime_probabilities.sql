-- The probability of each regime at each close.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS symbol, -- The series forecast.
    method AS model, -- The risk model.
    date, -- The close.
    regime, -- 0 is the calmest.
    probability -- Filtered: it uses nothing after this close.
FROM store.run_parts
JOIN store.regime_probabilities USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
