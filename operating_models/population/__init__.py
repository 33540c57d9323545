"""The stock in numbers: cells, rate tables, the year and its reverse, equilibria and projections."""
