"""Pure functions from what managers know to a catch limit. Internal."""
