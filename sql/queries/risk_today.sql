-- Each model's next VaR and ES, and its likeliest regime (0 is the calmest).
WITH newest AS (
    FROM latest_var_forecasts
    QUALIFY origin_date = max(origin_date) OVER (PARTITION BY symbol, model)
), likeliest AS (
    SELECT symbol, model, date AS origin_date, regime, probability AS regime_probability
    FROM latest_regime_probabilities
    QUALIFY row_number() OVER (
        PARTITION BY symbol, model ORDER BY date DESC, probability DESC, regime
    ) = 1
)
SELECT symbol, model, horizon_days, tail_probability, origin_date, target_date, var, es,
    regime, regime_probability
FROM newest
LEFT JOIN likeliest USING (symbol, model, origin_date)
ORDER BY symbol, horizon_days, tail_probability, model
