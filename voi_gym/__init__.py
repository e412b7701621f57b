"""A Gymnasium benchmark for sensor scheduling in digital twins.

Importing the package registers the environments. The names in ``__all__`` are public; submodules are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .catalog import register_all as _register_all
from .moved import keep_old_names as _keep_old_names
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .agents.finding import make_agent
    from .agents.ranked_agent import RankedAgent
    from .agents.view_agent import SetAgent
    from .conditions.conditions import Conditions
    from .contention.making import parallel_env
    from .envs.discrete import (
        BoxActions,
        DiscreteActions,
        MultiDiscreteActions,
        VectorBoxActions,
        VectorDiscreteActions,
        VectorMultiDiscreteActions,
    )
    from .envs.planning import expected_cost, imagine
    from .envs.ranked import RankedView, VectorRankedView
    from .envs.set_view import SetView, VectorSetView
    from .live.twin import Twin
    from .loops.plant import Plant
    from .loops.source import Source
    from .model.channel import Channel
    from .recordings.smoothed_track import SmoothedTrack
    from .report.results import Results
    from .scenario.kinds import SensorKind
    from .scenario.scenario import Scenario
    from .studies.bound import lower_bound
    from .studies.leaderboard import leaderboard
    from .studies.sweep import Sweep, sweep
    from .studies.track import track
    from .tracking.estimator import Estimator

__all__ = [
    "BoxActions",
    "Channel",
    "Conditions",
    "DiscreteActions",
    "Estimator",
    "MultiDiscreteActions",
    "Plant",
    "RankedAgent",
    "RankedView",
    "Results",
    "Scenario",
    "SensorKind",
    "SetAgent",
    "SetView",
    "SmoothedTrack",
    "Source",
    "Sweep",
    "Twin",
    "VectorBoxActions",
    "VectorDiscreteActions",
    "VectorMultiDiscreteActions",
    "VectorRankedView",
    "VectorSetView",
    "expected_cost",
    "imagine",
    "leaderboard",
    "lower_bound",
    "make_agent",
    "parallel_env",
    "sweep",
    "track",
]

_HOMES = dict.fromkeys((name for name in __all__ if name.endswith("Actions")), "envs.discrete") | {
    "Channel": "model.channel",
    "Conditions": "conditions.conditions",
    "Estimator": "tracking.estimator",
    "Plant": "loops.plant",
    "RankedAgent": "agents.ranked_agent",
    "RankedView": "envs.ranked",
    "Results": "report.results",
    "Scenario": "scenario.scenario",
    "SensorKind": "scenario.kinds",
    "SetAgent": "agents.view_agent",
    "SetView": "envs.set_view",
    "SmoothedTrack": "recordings.smoothed_track",
    "Source": "loops.source",
    "Sweep": "studies.sweep",
    "Twin": "live.twin",
    "VectorRankedView": "envs.ranked",
    "VectorSetView": "envs.set_view",
    "expected_cost": "envs.planning",
    "imagine": "envs.planning",
    "leaderboard": "studies.leaderboard",
    "lower_bound": "studies.bound",
    "make_agent": "agents.finding",
    "parallel_env": "contention.making",
    "sweep": "studies.sweep",
    "track": "studies.track",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that registering the environments costs nothing."""
    if name not in _HOMES:
        raise AttributeError(f"module 'voi_gym' has no attribute {name!r}")
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_keep_old_names()
_register_all()
