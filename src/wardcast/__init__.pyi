# The public API. Type checkers read this list, and so does `__init__.py`.

from .api.backtest import backtest as backtest
from .api.curve import curve as curve
from .api.demo import demo as demo
from .api.diversity import diversity as diversity
from .api.forecast import forecast as forecast
from .api.hub import ensemble as ensemble
from .api.hub import read_hub as read_hub
from .api.hub import validate_submission as validate_submission
from .api.models import models as models
from .api.nowcast import nowcast as nowcast
from .api.plan import plan as plan
from .api.score import score as score
from .api.simulate import simulate as simulate
from .api.study import study as study
from .api.submit import submit as submit
from .api.tidy import tidy as tidy
from .api.track import track as track
from .beds.measures import read_beds as read_beds
from .curves.spec import CurveEffect as CurveEffect
from .curves.spec import CurveSpec as CurveSpec
from .data.forecasts import Forecasts as Forecasts
from .data.history import History as History
from .data.panel import Panel as Panel
from .errors import Candidate as Candidate
from .errors import ChoiceError as ChoiceError
from .errors import FitError as FitError
from .errors import InputError as InputError
from .forecasters.interface import Model as Model
from .reading import read as read
from .simulation.pathogen import Pathogen as Pathogen
from .simulation.reporting import Reporting as Reporting
from .simulation.sampler import random_scenario as random_scenario
from .simulation.scenario import Response as Response
from .simulation.scenario import Scenario as Scenario
from .simulation.scenario import Variant as Variant
from .web.server import serve as serve

__version__: str
