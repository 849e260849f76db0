-- The newest forecast distribution of each series, from the run's first model.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS symbol, -- The series forecast.
    method AS model, -- The risk model.
    origin_date, -- The last close that the forecast used.
    horizon_days, -- Trading days ahead: the run's horizons, and steps up to the longest.
    probability, -- The forecast probability of a lower return, from 0.01 to 0.99.
    simple_return -- The return from the origin, as a fraction. In the lower tail it is minus VaR.
FROM store.run_parts
JOIN store.return_quantiles USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
