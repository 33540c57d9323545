"""The age-structured production model of Payne (2005), Brandão (2018) and the Subarea 48.3 annex."""
