"""Methods for haul-by-haul logbooks: local depletion, CPUE standardisation, and tables for the assessment."""
