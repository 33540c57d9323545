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

    def problems(self, assumptions: Fishery) -> Iterator[str]:
        return checks.problems(self, assumptions)

    def cautions(self, assumptions: Fishery) -> Iterator[str]:
        return francis.cautions_in_loop(self, assumptions)

    def prepare(self, assumptions: Fishery) -> Fitter:
        return AspmFitter(self, assumptions)
