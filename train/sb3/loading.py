"""Users' own Stable-Baselines3 zips. They are pickles, so loading one can run any code."""

import json
import pickle
import zipfile
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from voi_gym.agents.kit import Agent, normaliser_paths, notify, require

from .agent import ModelAgent, last_observations

# By a word in the module of the policy, or else by a setting that the zip holds. TD3 also plays DDPG's.
_BY_POLICY = {
    "maskable": "MaskablePPO",
    "recurrent": "RecurrentPPO",
    "qrdqn": "QRDQN",
    "tqc": "TQC",
    "crossq": "CrossQ",
}
_BY_POLICY |= {"dqn": "DQN", "sac": "SAC", "td3": "TD3"}
_BY_SETTING = {"cg_max_steps": "TRPO", "n_delta": "ARS", "clip_range": "PPO", "gae_lambda": "A2C"}
_BY_SETTING |= {"target_entropy": "SAC", "policy_delay": "TD3", "exploration_fraction": "DQN"}


def _load(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        words = data["policy_class"].get("__module__", "").split(".")
    except (zipfile.BadZipFile, KeyError, ValueError, RecursionError):
        raise ValueError(f"{path} is not a Stable-Baselines3 model, or it is damaged") from None
    names = [
        *(name for word, name in _BY_POLICY.items() if word in words),
        *(name for key, name in _BY_SETTING.items() if key in data),
    ]
    if not names:
        raise ValueError(f"{path} is of an unknown algorithm; load it in a factory, and pass module:factory")
    algorithm = getattr(require("stable_baselines3", "train"), names[0], None)
    try:
        algorithm = algorithm or getattr(import_module("sb3_contrib"), names[0])
    except ModuleNotFoundError:
        raise ValueError(f"{path} is a {names[0]} model; run: pip install sb3-contrib") from None
    return algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1})


def _normaliser(path: Path, model: Any, needed: bool, unknown: bool) -> Any:
    """The statistics of a model that was trained under VecNormalize, which its zip does not hold.

    A model that has seen nothing does not say whether it was, so only a file with its own name counts for it.
    """
    places = normaliser_paths(path)
    for place in places if needed else places[:2] if unknown else ():
        if place.is_file():
            found = pickle.loads(place.read_bytes())
            if found.norm_obs:
                _doubt(path, place, model, found)
                return found
    if needed:
        raise ValueError(
            f"{path} was trained on normalised observations; save its VecNormalize beside it as {places[0].name}"
        )
    return None


def _doubt(path: Path, place: Path, model: Any, normaliser: Any) -> None:
    """Statistics under a general name may be another run's. Only the model's own reproduce its last input."""
    seen = last_observations(model)[0]
    general = path.stem not in place.stem and "_steps" not in place.stem
    comparable = isinstance(seen, np.ndarray) and seen.shape == normaliser.old_obs.shape
    if general and comparable and not np.allclose(normaliser.normalize_obs(normaliser.old_obs), seen, atol=1e-4):
        notify(f"{path.name} is played with {place.name}, which was saved at another moment or by another run")


def zip_agent(path: Path, env: Any) -> Agent:
    model = _load(path)
    return ModelAgent(model, env, None, partial(_normaliser, path, model), str(path))
