"""The statistics of a model that was trained under VecNormalize. Its zip does not hold them."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from voi_gym.agents.finding import normaliser_paths
from voi_gym.engine.layout import columns_of
from voi_gym.envs.wrapper_effects import effects_of
from voi_gym.tools.messages import notify
from voi_gym.views.ranked import top_of


def last_observations(model: Any) -> tuple[Any, Any]:
    """Return the observations that a model saw last, and those before any VecNormalize. Either may be None.

    An on-policy model has the second only under VecNormalize. An off-policy model always has it.
    """
    return vars(model).get("_last_obs"), vars(model).get("_last_original_obs")


def _is_raw(seen: Any, original: Any, space: Any) -> bool:
    """Return whether the observations that a model saw were not normalised. The original ones may be a step older.

    Rows with named columns begin with a 0 or a 1, which no normalised row does. All our other observations have some
    values that never change, so one of them other than 0 must equal that in the original.
    """
    if isinstance(seen, dict):
        return all(_is_raw(seen[key], original[key], space[key]) for key in seen)
    if columns_of(space):
        return bool(np.isin(seen[..., 0], (0, 1)).all())
    return np.array_equal(seen, original) or bool(np.any((seen == original) & (seen != 0)))


def statistics_of(model: Any, env: Any, name: str, path: Path | None = None) -> Any:
    """Return the model's VecNormalize if that changes observations, or None. A missing one is refused."""
    if not hasattr(model, "get_vec_normalize_env"):
        notify(f"{name} is a bare policy, which does not say how its observations were normalised; pass the model")
        return None
    found = model.get_vec_normalize_env()
    seen, original = last_observations(model)
    if not found and seen is not None and (original is None or _is_raw(seen, original, model.observation_space)):
        return None
    # A model that has seen nothing does not say whether it needs them, so only a file with its own name counts.
    places = normaliser_paths(path)[: None if original is not None else 2] if path else []
    if place := next(filter(Path.is_file, places), None):
        found = pickle.loads(place.read_bytes())
        if found.observation_space.shape != model.observation_space.shape:
            raise ValueError(f"the VecNormalize of {name} is for other observations; save the model's own beside it")
        general = path and path.stem not in place.stem and "_steps" not in place.stem
        comparable = isinstance(seen, np.ndarray) and seen.shape == found.old_obs.shape
        if general and comparable and not np.allclose(found.normalize_obs(found.old_obs), seen, atol=1e-4):
            notify(f"{name} is played with {place.name}, which was saved at another moment or by another run")
    if found or original is None:
        return found if found and found.norm_obs else None
    fix = f"save its VecNormalize beside it as {places[0].name}" if path else "load it with env=VecNormalize.load(...)"
    # An off-policy model behind a wrapper that changes every value leaves the same traces, so there we cannot tell.
    if not hasattr(model, "replay_buffer") or (
        seen is not None and (top_of(model.observation_space) or not effects_of(env).observations_changed_by)
    ):
        raise ValueError(f"{name} was trained on normalised observations; {fix}")
    if model.env is None:
        notify(f"{name} may have been trained under VecNormalize, but plays without; if it was, {fix}")
    return None
