"""The same limit every year."""

from typing import Literal

from harvest_rules.knowledge import Situation
from harvest_rules.rule import Rule, register
from harvest_rules.shape import Shape, flat
from operating_models.support.settings import NonNegative, settings


@register
@settings
class ConstantCatch(Rule):
    """The same limit every year."""

    type: Literal["constant_catch"] = "constant_catch"
    catch: NonNegative
    """Tonnes."""

    def describe(self) -> str:
        return f"A constant limit of {self.catch:,.0f} t."

    def shape(self) -> Shape:
        return flat("Limit (t)", self.catch)

    def __call__(self, situation: Situation) -> float:
        return self.catch
