"""From the files of a Casal2 assessment to a scenario. `importing.py` is the place to start reading."""
