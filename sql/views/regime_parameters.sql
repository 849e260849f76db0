-- The estimates of each rolling fit.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS symbol, -- The series forecast.
    method AS model, -- The risk model.
    fit_date, -- The last day of the window.
    regime, -- 0 is the calmest; NULL for a parameter that is not a regime's.
    parameter, -- The parameter's name. Means and volatilities are of daily log returns.
    value, -- The estimate.
    standard_error -- NULL where there is none, as at a bound.
FROM store.run_parts
JOIN store.parameters USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
