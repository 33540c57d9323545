"""Performance statistics, computed from a run folder alone."""
