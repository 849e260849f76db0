"""What is asked of a measured book: why its VaR changed, its relative risk, limits and hedges."""
