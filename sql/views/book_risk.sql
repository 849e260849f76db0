-- Each book's VaR and ES in money, with the backtest of today's holdings replayed over the past.
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    horizon_days, -- Trading days ahead.
    tail_probability, -- 0.01 is 99% VaR.
    currency, -- The currency of the amounts.
    market_value, -- What the book is worth.
    origin_date, -- The close that the forecast is made from.
    target_date, -- The close that ends the horizon.
    var_amount, -- Value at risk, as a positive amount lost.
    es_amount, -- Expected shortfall, as a positive amount lost.
    observations, -- The periods in the replayed backtest.
    violations, -- Those that lost more than VaR.
    verdict, -- The replayed backtest's verdict.
    status, -- The book's: checked, unchecked or doubtful. Don't rely on a doubtful book's amounts.
    earnings_var_amount, -- What the coming earnings reports add to var_amount; see book_earnings.
    pre_open_var_amount, -- The one-day VaR given the markets that closed after the book's own; NULL if none has.
    relative_var_amount, -- The VaR of the book less its value held in the benchmark; NULL with no benchmark.
    tracking_error, -- The yearly standard deviation of its return less the benchmark's, as a fraction.
    beta, -- Of its return on the benchmark's.
    benchmark_var_amount -- The VaR of its value held in the benchmark.
FROM store.run_parts
JOIN store.book_risk USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
