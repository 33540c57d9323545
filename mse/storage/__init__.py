"""Everything that is written to disk: the run folder, and the rule that no file of the user's is lost."""
