"""What a scenario says: the stock, its curves and areas, the fleets, and the sources of data."""
