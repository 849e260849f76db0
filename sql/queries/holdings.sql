-- Each strategy's newest target weights, and the trade that reaches each. For your own, see book.
SELECT universe, strategy, rebalance_date, symbol, weight, weight - previous_weight AS trade
FROM latest_portfolio_weights
QUALIFY rebalance_date = max(rebalance_date) OVER (PARTITION BY universe, strategy)
    AND (weight <> 0 OR previous_weight <> 0)
ORDER BY universe, strategy, weight DESC, symbol
