-- Each strategy's results in each pipeline run, and how its Sharpe ratio moved from the run before.
SELECT universe, strategy, run_id, as_of, annual_return, annual_volatility, sharpe,
    sharpe - lag(sharpe) OVER (PARTITION BY universe, strategy ORDER BY started_at) AS sharpe_change,
    max_drawdown, turnover, costs
FROM portfolio_metrics
JOIN runs USING (run_id)
WHERE kind = 'pipeline'
ORDER BY universe, strategy, started_at
