"""The `aspm` estimator."""

from collections.abc import Iterator

from mse.estimators.aspm import checks, francis
from mse.estimators.aspm.fit import AspmFitter
from mse.estimators.aspm.settings import AspmSettings
from mse.estimators.estimator import Fitter, register
from operating_models.fishery import Fishery
from operating_models.support.settings import settings


@register
@settings
class Aspm(AspmSettings):
    """An age-structured model, fitted by penalised likelihood or MCMC. What it does not estimate, it assumes."""

    def problems(self, belief: Fishery) -> Iterator[str]:
        return checks.problems(self, belief)

    def cautions(self, belief: Fishery) -> Iterator[str]:
        return francis.cautions_in_loop(self, belief)

    def prepare(self, belief: Fishery) -> Fitter:
        return AspmFitter(self, belief)
