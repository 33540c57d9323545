"""The true world: biology, population dynamics, removals, equilibria and pseudo-data. Internal."""
