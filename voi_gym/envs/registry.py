"""The registered ids. A released id never changes its behaviour: a change gets the next ``-vN``."""

from types import ModuleType
from typing import Any

import gymnasium as gym

from ..loops.pendulums import PENDULUMS
from ..tools.import_hooks import when_imported

DEFAULT_ID = "VoISched-v0"
PUSH_ID = "VoISchedPush-v0"
ENTRY_POINT = "voi_gym.envs.single:VoISchedEnv"

_SLOW_NOISE = (0.002, 0.002, 0.0005, 0.0005)
IDS: dict[str, dict[str, Any]] = {
    DEFAULT_ID: {},
    # At the usual range, so few sensors leave almost no choice. This is the first layout in which optimum saves a
    # quarter of voi's cost.
    "VoISchedSmall-v0": {"num_sensors": 12, "layout_seed": 1, "sensing_range": 60.0},
    "VoISchedSlow-v0": {"process_noise": _SLOW_NOISE},
    "VoISchedLossy-v0": {"outage_probability": 0.1},
    "VoISchedBattery-v0": {"battery_energy": 5.0},
    "VoISchedLarge-v0": {"num_sensors": 600},
    # Fleet and Range begin with their beliefs at the requirements, so that the first QIs do not swamp the cost.
    "VoISchedFleet-v0": {
        "num_targets": 8,
        "max_connections": 4,
        "process_noise": _SLOW_NOISE,
        "initial_covariance": (0.015, 0.015, 0.005, 0.005),
    },
    "VoISchedBursty-v0": {"blockage": (1 / 90, 0.1)},
    "VoISchedRange-v0": {
        "num_sensors": 16,
        "max_connections": 4,
        "sensing_range": 35.0,
        "sensor_kinds": ({"name": "range", "measure": "range", "variance": (0.004, 0.04)},),
        "required_variance": (0.015, 0.015, 0.08, 0.08),
        "process_noise": (0.004, 0.004, 0.01, 0.01),
        "initial_covariance": (0.015, 0.015, 0.08, 0.08),
    },
    "VoISchedLoops-v0": PENDULUMS,
    PUSH_ID: PENDULUMS | {"priorities": 7},
}
# Papers cite a suite's score, so a suite never changes either.
SUITES = {"classic": tuple(IDS)[:6], "extended": tuple(IDS)[:9]}


# Each id in which the twin polls has these views, for stock learners. They pose no new problem.
VIEWED_IDS = tuple(each for each in IDS if each != PUSH_ID)
VIEWS = ("Ranked", "Discrete", "Box")
VIEW_ENTRY_POINT = "voi_gym.envs.views:make_single_view"
OLD_VIEW_ENTRY_POINT = "voi_gym.envs.views:make_view"
VIEW_KEYWORDS = ("view", "top", "log_reward")


def view_id(env_id: str, view: str) -> str:
    name, _, version = env_id.rpartition("-")
    return f"{name}-{view}-{version}"


_PLAIN_IDS = {view_id(env_id, view): env_id for env_id in VIEWED_IDS for view in VIEWS}


def recorded_id(env_id: str) -> str:
    """The id under which results stand. It has no module before it, and a view's is its plain id."""
    name = env_id.rpartition(":")[2]
    return _PLAIN_IDS.get(name, name)


def _register(env_id: str, entry_point: str, vector_entry_point: str, keywords: dict[str, Any]) -> None:
    if env_id not in gym.registry:
        gym.register(env_id, entry_point=entry_point, vector_entry_point=vector_entry_point, kwargs=keywords)


def _register_parallel(pettingzoo: ModuleType) -> None:
    """Its older versions have no registry."""
    if hasattr(pettingzoo, "parallel_registry") and PUSH_ID not in pettingzoo.parallel_registry:
        pettingzoo.register("parallel", PUSH_ID, entry_point="voi_gym:parallel_env")


def register() -> None:
    when_imported("pettingzoo", _register_parallel)
    for env_id, parameters in IDS.items():
        _register(env_id, ENTRY_POINT, "voi_gym.envs.vector:VoISchedVectorEnv", parameters)
        for view in VIEWS if env_id in VIEWED_IDS else ():
            keywords = parameters | {"view": view}
            _register(view_id(env_id, view), VIEW_ENTRY_POINT, "voi_gym.envs.views:make_vector_view", keywords)
