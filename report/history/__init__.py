"""Past runs: their list, and what differs between two of them."""
