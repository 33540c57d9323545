"""Pure functions from what managers know to a catch limit. Internal."""

# Importing a rule's file registers it.
from harvest_rules import ccamlr, constant_catch, harvest_rates, index_rules, tag_rate, trend_analysis  # noqa: F401
