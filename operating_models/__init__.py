"""The true replicate: biology, population dynamics, removals, equilibria and pseudo-data. Internal."""
