# For type checkers and editors, which cannot follow the lazy imports of __init__.py.
from harvest_rules.knowledge import Estimate as Estimate
from harvest_rules.knowledge import NoAdvice as NoAdvice
from harvest_rules.knowledge import Situation as Situation
from mse.assessment.assessing import assess as assess
from mse.assessment.description import describe as describe
from mse.assessment.trends import trend as trend
from mse.assessment.yields import precautionary_yield as precautionary_yield
from mse.casal2.importing import import_casal2 as import_casal2
from mse.errors import InputError as InputError
from mse.errors import InputWarning as InputWarning
from mse.errors import RunError as RunError
from mse.evaluation.advising import advise as advise
from mse.evaluation.replaying import pseudo_data as pseudo_data
from mse.evaluation.replaying import replay as replay
from mse.evaluation.results import Results as Results
from mse.evaluation.running import run as run
from mse.evaluation.running import simtest as simtest
from mse.evaluation.tuning import tune as tune
from mse.hauls.ages import catch_at_age as catch_at_age
from mse.hauls.depletion import deplete as deplete
from mse.hauls.recruits import recruit_index as recruit_index
from mse.hauls.standardisation import standardise as standardise
from mse.reports.build import report as report
from mse.scenario.bundled import init as init
from mse.scenario.loader import load_scenario as load_scenario
from mse.scenario.scenario import Scenario as Scenario
from operating_models.observations import Observations as Observations

__version__: str
