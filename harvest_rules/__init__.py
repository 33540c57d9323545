"""Pure functions from what managers know to a catch limit. Internal."""

# Importing a rule's file registers it.
from harvest_rules import ccamlr, constant_catch, empirical, harvest_rates, trend_analysis  # noqa: F401
