-- VaR violations beside the number expected, by the year in which each tested period ended.
SELECT symbol, model, horizon_days, tail_probability, year(target_date) AS year,
    count(*) AS observations,
    count(*) FILTER (violation) AS violations,
    count(*) * tail_probability AS expected,
    avg(violation::INTEGER) AS violation_rate
FROM latest_var_forecasts
WHERE tested AND realized_return IS NOT NULL
GROUP BY symbol, model, horizon_days, tail_probability, year
ORDER BY symbol, model, horizon_days, tail_probability, year
