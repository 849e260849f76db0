"""From a book's factor history to its VaR and ES, their components and their backtest."""
