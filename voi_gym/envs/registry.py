"""The registry of ids and suites, which ``catalog.py`` fills."""

from collections.abc import Collection, Sequence
from types import ModuleType
from typing import Any

import gymnasium as gym
from wrapt import register_post_import_hook

from ..problems import problem_of

DEFAULT_ID = "VoISched-v0"  # it sets no parameter, so it plays any scenario as it is
ENTRY_POINT = "voi_gym.envs.single:VoISchedEnv"

# A view is an id with other spaces, for learners. It poses no new problem.
VIEWS = ("Ranked", "Discrete", "Box", "Set", "Turn")
VIEW_ENTRY_POINT = "voi_gym.envs.views:make_single_view"
VIEW_KEYWORDS = ("view", "top", "log_reward")

IDS: dict[str, dict[str, Any]] = {}  # the parameters of each id
VIEWED_IDS: list[str] = []  # the ids that have views
SUITES: dict[str, tuple[str, ...]] = {}  # the ids of each suite
ENTRY_POINTS: dict[str, str] = {}  # of what the environments need from the layers above them
_PLAIN_IDS: dict[str, str] = {}  # the id behind each view's id


def view_id(env_id: str, view: str) -> str:
    """Return the id of a view, such as ``VoISched-Ranked-v0``."""
    name, _, version = env_id.rpartition("-")
    return f"{name}-{view}-{version}"


def recorded_id(env_id: str) -> str:
    """Return the id under which results are recorded: without a module before it, and the plain id for a view's."""
    name = env_id.rpartition(":")[2]
    return _PLAIN_IDS.get(name, name)


def _register(env_id: str, entry_point: str, vector_entry_point: str, keywords: dict[str, Any]) -> None:
    if env_id not in gym.registry:
        gym.register(env_id, entry_point=entry_point, vector_entry_point=vector_entry_point, kwargs=keywords)


def register_env(env_id: str, parameters: dict[str, Any]) -> None:
    """Register an id with Gymnasium, and also its views if its problem has them."""
    IDS[env_id] = parameters
    _register(env_id, ENTRY_POINT, "voi_gym.envs.vector:VoISchedVectorEnv", parameters)
    if problem_of(parameters).ranking is None:
        return
    VIEWED_IDS.append(env_id)
    for view in VIEWS:
        _PLAIN_IDS[view_id(env_id, view)] = env_id
        keywords = parameters | {"view": view, "top": None}
        _register(view_id(env_id, view), VIEW_ENTRY_POINT, "voi_gym.envs.views:make_vector_view", keywords)


def register_parallel_env(env_id: str, entry_point: str) -> None:
    """Register an id with PettingZoo, as soon as that is imported. Its older versions have no registry."""

    def register(pettingzoo: ModuleType) -> None:
        if hasattr(pettingzoo, "parallel_registry") and env_id not in pettingzoo.parallel_registry:
            pettingzoo.register("parallel", env_id, entry_point=entry_point)

    register_post_import_hook(register, "pettingzoo")


def register_suite(name: str, env_ids: Sequence[str]) -> None:
    """Name a list of ids on which agents get one score."""
    SUITES[name] = tuple(env_ids)


def suite_with(env_ids: Collection[str]) -> str | None:
    """Return the name of the suite that has exactly these ids, in any order, or None."""
    return next((name for name, own in SUITES.items() if set(own) == set(env_ids)), None)
