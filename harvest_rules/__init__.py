"""Pure functions from what managers know to a catch limit. Internal."""

# Importing a rule's file registers it.
from harvest_rules import (  # noqa: F401
    ccamlr,
    constant_catch,
    harvest_rates,
    index_and_tags,
    index_rules,
    ramp,
    tag_rate,
    trend_analysis,
)
