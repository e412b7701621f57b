"""Users' own Stable-Baselines3 zips. They are pickles, so loading one can run any code."""

import base64
import json
import re
import sys
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from voi_gym.agents.base import Agent
from voi_gym.tools.global_random import generators_borrowed
from voi_gym.tools.imports import require
from voi_gym.tools.messages import one_line

from .agent import model_agent
from .statistics import statistics_of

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
# What only training needs is not unpickled. A schedule may hold bytecode, which crashes another version of Python.
_SCHEDULES = (
    *("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"),
    *("exploration_schedule", "delta_std", "delta_std_schedule"),
)
_IN_PLACE_OF_TRAINING = dict.fromkeys(_SCHEDULES, 1.0) | {"buffer_size": 1}
_IN_A_FACTORY = (
    "If it is another library's model, load it with that library in a function that takes the environment and returns "
    "the model, and pass file.py:function"
)


def _check_python(path: Path, data: dict[str, Any], system_info: str) -> None:
    """Refuse a zip that needs bytecode of another Python to play. A class from the main script is saved so."""
    theirs = re.search(r"Python: (\d+\.\d+)", system_info)
    if not theirs or theirs[1] == f"{sys.version_info.major}.{sys.version_info.minor}":
        return
    for name, value in data.items():
        is_needed = isinstance(value, dict) and name not in _IN_PLACE_OF_TRAINING
        if is_needed and b"CodeType" in base64.b64decode(value.get(":serialized:", "")):
            raise ValueError(
                f"{path} holds code in its {name} that only Python {theirs[1]} can run. Rank it with that Python, or "
                "move that code from your script into a module, and save the model again"
            )


def _load(path: Path) -> Any:
    """Load a zip with the algorithm that its contents point to, on the CPU."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
            system_info = archive.read("system_info.txt") if "system_info.txt" in archive.namelist() else b""
            has_weights = "policy.pth" in archive.namelist()
        words = data["policy_class"].get("__module__", "").split(".")
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is not a Stable-Baselines3 model, or it is damaged. {_IN_A_FACTORY}") from None
    if not has_weights:
        raise ValueError(f"{path} has a policy of {words[0]}, with no weights for torch. {_IN_A_FACTORY}")
    _check_python(path, data, system_info.decode(errors="replace"))
    names = [
        *(name for word, name in _BY_POLICY.items() if word in words),
        *(name for key, name in _BY_SETTING.items() if key in data),
    ]
    if not names:
        raise ValueError(f"{path} is of an unknown algorithm. {_IN_A_FACTORY}")
    algorithm = getattr(require("stable_baselines3", "train"), names[0], None)
    try:
        algorithm = algorithm or getattr(import_module("sb3_contrib"), names[0])
    except ModuleNotFoundError:
        raise ValueError(f"{path} is a {names[0]} model; run: pip install sb3-contrib") from None
    try:
        with generators_borrowed():  # loading seeds them as for training
            return algorithm.load(path, device="cpu", custom_objects=_IN_PLACE_OF_TRAINING)
    except Exception as error:  # another library's algorithm fails in any way, as it is taken for this one
        raise ValueError(
            f"{path} has a policy of {'.'.join(words)}, and cannot be loaded as {names[0]} ({one_line(error)}). "
            f"That module must be importable. {_IN_A_FACTORY}"
        ) from error


def zip_agent(path: Path, env: Any) -> Agent:
    """Return the model in a zip as an agent of the environment. This is the entry point for ``.zip`` files."""
    model = _load(path)
    return model_agent(model, env, None, statistics_of(model, env, str(path), path), str(path))
