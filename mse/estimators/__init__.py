"""Estimators: from observations to an estimate of the stock. Importing an estimator's file registers it."""

from mse.estimators import data_limited, leslie, perfect  # noqa: F401
from mse.estimators.aspm import estimator as _aspm  # noqa: F401
from mse.estimators.production import estimator as _production  # noqa: F401
