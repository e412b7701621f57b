# The public names of voi_gym. Each is imported when it is first used.

from .agents.finding import make_agent as make_agent
from .agents.view_agent import RankedAgent as RankedAgent
from .agents.view_agent import SetAgent as SetAgent
from .agents.view_agent import ViewAgent as ViewAgent
from .arms.arm import Arm as Arm
from .conditions.conditions import Conditions as Conditions
from .contention.making import parallel_env as parallel_env
from .envs.discrete import BoxActions as BoxActions
from .envs.discrete import DiscreteActions as DiscreteActions
from .envs.discrete import MultiDiscreteActions as MultiDiscreteActions
from .envs.discrete import VectorBoxActions as VectorBoxActions
from .envs.discrete import VectorDiscreteActions as VectorDiscreteActions
from .envs.discrete import VectorMultiDiscreteActions as VectorMultiDiscreteActions
from .envs.planning import expected_cost as expected_cost
from .envs.planning import imagine as imagine
from .envs.ranked import RankedView as RankedView
from .envs.ranked import VectorRankedView as VectorRankedView
from .envs.set_view import SetView as SetView
from .envs.set_view import VectorSetView as VectorSetView
from .envs.turn_view import TurnView as TurnView
from .envs.turn_view import VectorTurnView as VectorTurnView
from .live.twin import Twin as Twin
from .loops.plant import Plant as Plant
from .loops.source import Source as Source
from .model.channel import Channel as Channel
from .recordings.smoothed_track import SmoothedTrack as SmoothedTrack
from .report.results import Results as Results
from .scenario.kinds import SensorKind as SensorKind
from .scenario.scenario import Scenario as Scenario
from .studies.bound import lower_bound as lower_bound
from .studies.leaderboard import leaderboard as leaderboard
from .studies.optimum import optimal_cost as optimal_cost
from .studies.sweep import Sweep as Sweep
from .studies.sweep import sweep as sweep
from .studies.track import track as track
from .tracking.estimator import Estimator as Estimator

__version__: str
