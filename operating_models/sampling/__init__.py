"""Pseudo-data: what would be observed of a replicate. Errors are addressed by source and year."""
