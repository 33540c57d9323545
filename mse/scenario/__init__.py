"""Reading a scenario and its tables into frozen settings and arrays. Reading one never runs code."""
