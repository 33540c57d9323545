"""The truth: biology, population dynamics, removals, equilibria and pseudo-data. Internal."""
