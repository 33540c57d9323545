"""What the rest is built on: compilation, settings, quantities and random streams."""
