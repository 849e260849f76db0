-- Each strategy's result, after costs.
SELECT
    run_id, -- The run that this row belongs to.
    universe, -- The assets on offer: indices (with cash) or stocks.
    strategy, -- The strategy.
    annual_return, -- The compound yearly return.
    annual_volatility, -- The standard deviation of daily returns, scaled to a year.
    sharpe, -- The yearly Sharpe ratio, in excess of the riskless rate.
    max_drawdown, -- The deepest fall from a peak, as a positive fraction.
    turnover, -- The amount traded in a year, as a fraction of wealth.
    costs, -- The costs paid in a year, as a fraction of wealth.
    final_wealth, -- From 1 at the first decision.
    rebalances, -- Decisions made.
    failed_decisions -- Decisions with no answer, which kept the previous target.
FROM store.portfolio_metrics
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
