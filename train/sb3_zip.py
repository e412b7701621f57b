"""Users' own Stable-Baselines3 zips as agents. They are pickles, so loading one can run any code."""

import json
import pickle
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from voi_gym.agents.finding import Agent, normaliser_names, scenario_of
from voi_gym.engine.actions import action_masks
from voi_gym.engine.decoder import Reader
from voi_gym.envs.ranked import RankedAgent, Ranking
from voi_gym.model.types import Array
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.imports import require

_BLOCK = 96  # torch's rounding depends on the size of a batch, so it always gets this many rows


class _ZipAgent:
    def __init__(self, model: Any, normaliser: Any, masks_of: Callable[[Array], Array] | None) -> None:
        self._model, self._normaliser, self._masks_of = model, normaliser, masks_of

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        values, actions = np.atleast_2d(observation), []
        for start in range(0, len(values), _BLOCK):
            block = values[np.arange(start, start + _BLOCK).clip(max=len(values) - 1)]
            masks = {"action_masks": self._masks_of(block)} if self._masks_of else {}
            inputs = self._normaliser.normalize_obs(block) if self._normaliser else block
            actions.append(self._model.predict(inputs, deterministic=deterministic, **masks)[0])
        return np.concatenate(actions)[: len(values)].reshape(*np.shape(observation)[:-1], -1), state


def _load(path: Path) -> tuple[Any, bool]:
    """The model, and whether it takes action masks."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        module = data["policy_class"].get("__module__", "")
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a Stable-Baselines3 model, or it is damaged") from None
    if "recurrent" in module or "gae_lambda" not in data:
        raise ValueError(
            f"{path} is not a PPO, A2C or MaskablePPO model; load it in a factory, and pass module:factory"
        )
    masked = "maskable" in module
    if masked:
        try:
            from sb3_contrib import MaskablePPO as Algorithm
        except ModuleNotFoundError:
            raise ValueError(f"{path} is a MaskablePPO model; run: pip install sb3-contrib") from None
    else:
        sb3 = require("stable_baselines3", "train")
        Algorithm = sb3.PPO if "clip_range" in data else sb3.A2C
    return Algorithm.load(path, device="cpu"), masked


def _normaliser(path: Path, model: Any) -> Any:
    """The statistics of a model that was trained under VecNormalize, which its zip does not hold."""
    if model._last_original_obs is None or np.array_equal(model._last_original_obs, model._last_obs):
        return None
    names = normaliser_names(path)
    for name in names:
        if path.with_name(name).is_file():
            return pickle.loads(path.with_name(name).read_bytes())
    raise ValueError(f"{path} was trained on normalised observations; save its VecNormalize beside it as {names[0]}")


def _ranking(scenario: Scenario, model: Any) -> Ranking | None:
    """The ranked view that has the model's spaces, if there is one."""
    top, spare = divmod(int(np.prod(model.action_space.shape)), len(scenario.sensor_kinds))
    ranking = Ranking(scenario, top) if top and not spare else None
    return ranking if ranking and ranking.observation_space.shape == model.observation_space.shape else None


def zip_agent(path: Path, env: Any) -> Agent:
    """The model may have been trained on the environment itself or on its ranked view."""
    scenario, (model, masked) = scenario_of(env), _load(path)
    reader, ranking, actions = Reader(scenario), _ranking(scenario, model), model.action_space
    binary = isinstance(actions, gym.spaces.MultiBinary) or np.all(getattr(actions, "nvec", 0) == 2)
    fits = (model.observation_space.shape, actions.shape) == ((reader.size,), (scenario.num_sensors,))
    if not binary or not (fits or ranking):
        raise ValueError(
            f"{path} does not fit this environment: it takes observations of shape {model.observation_space.shape} "
            f"and acts in {actions}, but with num_sensors={scenario.num_sensors} they are ({reader.size},) "
            f"and {reader.action_space}. Use the scenario that it was trained on"
        )
    if ranking and not fits:
        agent = _ZipAgent(model, _normaliser(path, model), ranking.masks if masked else None)
        return RankedAgent(agent, scenario, ranking.size // len(scenario.sensor_kinds))

    def masks_of(observations: Array) -> Array:
        return action_masks(reader.situation(observations).reachable)

    return _ZipAgent(model, _normaliser(path, model), masks_of if masked else None)
