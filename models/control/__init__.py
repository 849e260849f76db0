"""Optimal control of portfolios when markets switch between regimes."""
