"""What a run is made from: fetching, storing, fixing and judging its prices and books."""
