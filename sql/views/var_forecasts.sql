-- Every out-of-sample forecast. The newest have no outcome yet.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS symbol, -- The series forecast.
    method AS model, -- The risk model.
    horizon_days, -- Trading days ahead.
    tail_probability, -- 0.01 is 99% VaR.
    origin_date, -- The last close that the forecast used.
    target_date, -- The close that ends the period; from the calendar while it lies ahead.
    var, -- Value at risk, as a positive fraction lost.
    es, -- Expected shortfall, as a positive fraction lost.
    realized_return, -- The simple return from origin to target; NULL until it is known.
    -realized_return > var AS violation, -- Whether the loss was strictly larger than VaR.
    var_standard_error, -- The simulation error of VaR, on the safe side; 0 if not simulated.
    pit, -- The forecast probability of a return below the realized one.
    tested -- Whether this is one of the non-overlapping periods that the backtests use.
FROM store.run_parts
JOIN store.forecasts USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
