"""A Gymnasium benchmark for sensor scheduling in digital twins.

Importing the package registers the environments. The names in ``__all__`` are public; submodules are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .envs.registry import register as _register

if TYPE_CHECKING:
    from .agents.finding import make_agent
    from .envs.discrete import MultiDiscreteActions
    from .envs.ranked import RankedAgent, RankedView, VectorRankedView
    from .live.twin import Twin
    from .report.results import Results
    from .scenario.kinds import SensorKind
    from .scenario.scenario import Scenario
    from .studies.leaderboard import leaderboard

__version__ = "0.1.0"
__all__ = [
    "MultiDiscreteActions",
    "RankedAgent",
    "RankedView",
    "Results",
    "Scenario",
    "SensorKind",
    "Twin",
    "VectorRankedView",
    "leaderboard",
    "make_agent",
]

_HOMES = {
    "MultiDiscreteActions": "envs.discrete",
    "RankedAgent": "envs.ranked",
    "RankedView": "envs.ranked",
    "Results": "report.results",
    "Scenario": "scenario.scenario",
    "SensorKind": "scenario.kinds",
    "Twin": "live.twin",
    "VectorRankedView": "envs.ranked",
    "leaderboard": "studies.leaderboard",
    "make_agent": "agents.finding",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that registering the environments costs nothing."""
    if name not in _HOMES:
        raise AttributeError(f"module 'voi_gym' has no attribute {name!r}")
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register()
