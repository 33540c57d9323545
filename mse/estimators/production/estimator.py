"""The `surplus_production` estimator."""

from mse.estimators.estimator import Fitter, register
from mse.estimators.production.fit import ProductionFitter
from mse.estimators.production.settings import ProductionSettings
from operating_models.fishery import Fishery
from operating_models.support.settings import settings


@register
@settings
class SurplusProduction(ProductionSettings):
    """A state-space Pella–Tomlinson model, as in JABBA. Its `depletion` is B/K at the start of the year."""

    def prepare(self, assumptions: Fishery) -> Fitter:
        return ProductionFitter(self, assumptions)
