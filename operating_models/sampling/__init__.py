"""Pseudo-data: what would be observed of a world. Errors are addressed by source and year."""
