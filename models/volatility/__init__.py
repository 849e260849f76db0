"""GJR-GARCH volatility with skewed t errors, in one regime or several."""
