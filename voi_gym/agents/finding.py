"""Finding an agent from its name or its file."""

import ast
import inspect
import os
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import EntryPoint, EntryPoints
from importlib.metadata import entry_points as all_entry_points
from pathlib import Path
from typing import Any

from ..envs.single import VoISchedEnv
from ..scenario.scenario import Scenario
from ..tools.files import PathLike
from ..tools.imports import load_object
from ..tools.messages import brief, called, unknown
from .base import Agent

TAKEN_AS_FACTORY = (
    "A function is taken as a factory, and is called with the environment. If it takes an observation instead, give "
    "an object whose predict(observation) returns (action, None)"
)


@cache
def _group(name: str, path: tuple[str, ...]) -> EntryPoints:
    return all_entry_points(group=name)


def entry_points(group: str) -> EntryPoints:
    """Return a group's entry points. The search reads all packages' metadata, so it is cached for each import path."""
    return _group(group, tuple(sys.path))


def adapter_for(agent: Any) -> Callable[[Any, Any, Any], Agent] | None:
    """Return the adapter that gives another library's model the input that it was trained on, or None.

    The adapter takes the model, the environment, and a ``View`` if the model is to play that view of it.
    """
    adapters = entry_points("voi_gym.adapters")
    packages = (each.__module__.partition(".")[0] for each in type(agent).__mro__)
    return next((adapters[name].load() for name in packages if name in adapters.names), None)


def agent_names() -> list[str]:
    """Return the names of all agents that installed packages register."""
    return sorted(entry_points("voi_gym.agents").names)


def is_shipped(name: str) -> bool:
    """Return whether the named agent is one that comes with voi-gym."""
    named = entry_points("voi_gym.agents").select(name=name)
    return any(each.module.startswith(("voi_baselines.", "voi_train.")) for each in named)


def _factories_in(script: str) -> list[str]:
    """Return the names of a script's classes with ``predict``, or else its public names. It is not run."""
    try:
        body = ast.parse(Path(script).read_bytes()).body
    except (SyntaxError, ValueError, OSError):
        return []
    public = [each for each in body if isinstance(each, ast.ClassDef | ast.FunctionDef) and each.name[0] != "_"]
    agents = [each for each in public if "predict" in (getattr(inner, "name", None) for inner in each.body)]
    return [each.name for each in agents or public][:5]


def _from_checkpoint(loader: EntryPoint, path: Path, env: Any) -> Agent:
    return loader.load()(path, env)


def find_factory(name: PathLike) -> Callable[..., Agent]:
    """Return the function that makes the named agent for an environment."""
    text = os.fspath(name)
    if text in agent_names():
        return entry_points("voi_gym.agents")[text].load()
    loaders = entry_points("voi_gym.checkpoints")
    path = checkpoint_path(text)
    if path and path.suffix[1:] in loaders.names:
        return partial(_from_checkpoint, loaders[path.suffix[1:]], path)
    suffixes = " or ".join(f".{suffix}" for suffix in sorted(loaders.names))
    if script := next((each for each in (text, f"{text}.py") if each.endswith(".py") and os.path.isfile(each)), None):
        choices = " or ".join(f"{script}:{each}" for each in _factories_in(script) or ["FACTORY"])
        raise ValueError(
            f"{text} names a file, but not the class or function in it that makes the agent; try {choices}"
        )
    if path or Path(text).is_dir():
        raise ValueError(f"{text} is no checkpoint; give a {suffixes} file, or the folder of a voi-train run")
    if ":" in text and text.rpartition(":")[2].replace(".", "_").isidentifier() and not text.endswith((".npz", ".zip")):
        return load_object(text)
    if Path(text).suffix or os.sep in text:
        raise ValueError(f"there is no checkpoint at {text}")
    raise ValueError(unknown("agent", text, agent_names()))


def checkpoint_path(text: str) -> Path | None:
    """Return the file that a text names: itself, a run's best checkpoint, or a zip whose suffix was left out."""
    return next(
        (path for path in (Path(text), Path(text, "best.npz"), Path(f"{text}.zip")) if os.path.isfile(path)), None
    )


def normaliser_paths(path: Path) -> list[Path]:
    """Return where the VecNormalize statistics of a Stable-Baselines3 zip may be, the most specific first."""
    by_callback = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)  # as CheckpointCallback names them
    own = [
        f"{path.stem}_vecnormalize",
        f"{path.stem}_vec_normalize",
        *([by_callback] if by_callback != path.stem else []),
    ]
    by_zoo = sorted(path.parent.glob("*/vecnormalize.pkl"))  # RL Zoo has a folder named after the environment
    return [
        *(path.with_name(f"{stem}.pkl") for stem in own),
        path.with_suffix("") / "vecnormalize.pkl",
        *(path.with_name(name) for name in ("vecnormalize.pkl", "vec_normalize.pkl")),
        *(by_zoo if len(by_zoo) == 1 else ()),
    ]


def make_agent(name: PathLike | Callable[..., Agent], env: Any, **options: Any) -> Agent:
    """An agent for this environment.

    Args:
        name: A name from the entry-point group ``voi_gym.agents``, ``module:factory``, the path of a
            checkpoint, or a factory. A factory takes the environment and returns an object with ``predict``.
        env: A single or vector environment, or a ``Scenario``.
        **options: Further keywords for the factory, such as ``max_violation`` for ``budgeted``.
    """
    factory = name if callable(name) else find_factory(name)
    env = VoISchedEnv(env) if isinstance(env, Scenario) else env
    try:
        agent = factory(env, **options)
        if not callable(getattr(agent, "predict", None)):
            shown = called(name) if callable(name) else name
            raise ValueError(f"{shown} must give an object with a predict method, but gave {brief(agent)}")
    except Exception as error:
        is_function = inspect.isroutine(factory) or hasattr(factory, "forward")  # or a torch module
        if is_function and not (isinstance(name, str) and is_shipped(name)):
            error.add_note(TAKEN_AS_FACTORY)
        raise
    return agent
