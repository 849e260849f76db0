-- What a coming report adds to the headline model's newest VaR. Only stocks that may report within
-- the longest horizon have rows.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The stock.
    model, -- The run's first risk model.
    origin_date, -- The close at which the forecast is made.
    report_date, -- The day of the next report, or the first day of its estimated window.
    report_last_date, -- The window's last day. NULL if the date is not an estimate.
    report_time, -- before_open or after_close, if that is known.
    horizon_days, -- The horizon, in trading days.
    tail_probability, -- 0.01 is 99% VaR.
    reports, -- How many reports are expected within the horizon. It is a fraction if the day or the time is uncertain.
    var, -- The VaR, as in var_forecasts.
    var_without_reports -- The VaR if no report were due. It equals var for a model that does not read the calendar.
FROM store.run_parts
JOIN store.earnings_forecasts USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
