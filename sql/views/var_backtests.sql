-- Tests of the forecasts, on non-overlapping periods. A small p-value counts against the model.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The series forecast.
    model, -- The risk model.
    horizon_days, -- Trading days ahead.
    tail_probability, -- 0.01 is 99% VaR.
    observations, -- Periods tested.
    violations, -- Periods whose loss was larger than VaR.
    violation_rate, -- Violations over observations; it should be near the tail probability.
    kupiec_p, -- Kupiec's test of the number of violations.
    independence_p, -- Christoffersen's test for one violation following another.
    conditional_coverage_p, -- The two tests above, jointly.
    traffic_light, -- The Basel zone of the latest 250 periods: green, yellow or red.
    pinball_loss, -- The mean quantile score, on simple returns as fractions. Lower is better.
    verdict -- The tests' result in words.
FROM store.var_backtests
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
