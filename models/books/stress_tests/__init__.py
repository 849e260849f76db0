"""What a book would make or lose in past crises, under shocks, and over a grid of moves."""
