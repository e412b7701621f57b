"""What an agent is, and how one is found from its name."""

import os
import re
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..engine.decoder import Reader
from ..envs.single import VoISchedEnv
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from ..tools.files import PathLike
from ..tools.imports import load_object
from ..tools.messages import brief, unknown


class Agent(Protocol):
    """Anything with Stable-Baselines3's ``predict``."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]: ...


class Scheduler:
    """The base of the shipped agents: they see decoded observations, a batch at a time."""

    def __init__(self, env: Any) -> None:
        self._reader = Reader(scenario_of(env))
        self._model = self._reader.model

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """The action for one observation, or the actions for a batch."""
        chosen = self._choose(self._reader.situation(observation))
        return chosen.astype(np.int8).reshape(*np.shape(observation)[:-1], chosen.shape[1]), state

    def _choose(self, situation: Situation) -> Array:
        """(N, M) booleans."""
        raise NotImplementedError


def is_agent(value: Any) -> bool:
    """Whether it is ready to play, unlike a name or a factory. A class with ``predict`` is a factory."""
    return hasattr(value, "predict") and not isinstance(value, type)


def scenario_of(env: Any) -> Scenario:
    """The scenario behind a Gymnasium or SB3 environment, single or vector, wrapped or not."""
    if isinstance(env, Scenario):
        return env
    inner = getattr(env, "unwrapped", env)
    found = getattr(inner, "scenario", None)
    if found is None and hasattr(inner, "get_attr"):
        found = inner.get_attr("scenario")[0]
    if not isinstance(found, Scenario):
        raise ValueError(f"expected a voi-gym environment or a Scenario, not {brief(env)}")
    return found


def agent_names() -> list[str]:
    return sorted(entry_points(group="voi_gym.agents").names)


def find_factory(name: PathLike) -> Callable[[Any], Agent]:
    """The function that makes the named agent for an environment."""
    text = os.fspath(name)
    if named := entry_points(group="voi_gym.agents", name=text):
        return next(iter(named)).load()
    loaders = entry_points(group="voi_gym.checkpoints")
    path = checkpoint_path(text)
    if path and path.suffix[1:] in loaders.names:
        return lambda env: loaders[path.suffix[1:]].load()(path, env)
    suffixes = " or ".join(f".{suffix}" for suffix in sorted(loaders.names))
    if path or Path(text).is_dir():
        raise ValueError(f"{text} is no checkpoint; give a {suffixes} file, or the folder of a voi-train run")
    if ":" in text and text.rpartition(":")[2].replace(".", "_").isidentifier() and not text.endswith((".npz", ".zip")):
        return load_object(text)
    if Path(text).suffix or os.sep in text:
        raise ValueError(f"there is no checkpoint at {text}")
    raise ValueError(unknown("agent", text, agent_names()))


def checkpoint_path(text: str) -> Path | None:
    """The file that the text means: itself, a run's best checkpoint, or an SB3 zip without its suffix."""
    return next(
        (path for path in (Path(text), Path(text, "best.npz"), Path(f"{text}.zip")) if os.path.isfile(path)), None
    )


def normaliser_names(path: Path) -> list[str]:
    """What the VecNormalize statistics beside a Stable-Baselines3 zip may be called, the most specific first."""
    by_callback = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)  # as CheckpointCallback names them
    stems = [f"{path.stem}_vecnormalize", *([by_callback] if by_callback != path.stem else [])]
    return [f"{stem}.pkl" for stem in (*stems, "vecnormalize", "vec_normalize")]


def make_agent(name: PathLike | Callable[[Any], Agent], env: Any) -> Agent:
    """An agent for this environment.

    Args:
        name: A name from the entry-point group ``voi_gym.agents``, ``module:factory``, the path of a
            checkpoint, or a factory. A factory takes the environment and returns an object with ``predict``.
        env: A single or vector environment, or a ``Scenario``.
    """
    factory = name if callable(name) else find_factory(name)
    agent = factory(VoISchedEnv(env) if isinstance(env, Scenario) else env)
    if not callable(getattr(agent, "predict", None)):
        raise ValueError(f"{name} must give an object with a predict method, but gave {brief(agent)}")
    return agent
