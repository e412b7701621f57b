"""Giving a Stable-Baselines3 model the input that it was trained on: its view, its normalisation and its masks."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from voi_gym.agents.kit import (
    PRESENT,
    Array,
    Bound,
    BoxCoding,
    DiscreteCoding,
    Ranking,
    action_masks,
    changer_in,
    layers_of,
    notify,
    refuse_changed,
)

_BLOCK = 96  # torch's rounding depends on the size of a batch, so it always gets this many rows
_OWN_WRAPPERS = ("voi_gym.", "voi_train.")


def last_observations(model: Any) -> tuple[Any, Any]:
    """What a model saw last in training, and the same before any VecNormalize. Either may be None."""
    return vars(model).get("_last_obs"), vars(model).get("_last_original_obs")


def _binary(space: gym.Space[Any], size: int) -> bool:
    return space in (gym.spaces.MultiBinary(size), gym.spaces.MultiDiscrete([2] * size))


class ModelAgent(Bound):
    """A model on the environment itself.

    Args:
        model: An algorithm, or its policy.
        env: What it is to play.
        top: The ranked view's, if the user said so.
        normaliser: Finds its VecNormalize, or says what is missing. It is asked only if one is needed.
        name: What messages call it.
    """

    def __init__(self, model: Any, env: Any, top: int | None, normaliser: Any, name: str) -> None:
        self._sb3, self._top, self._name = model, top, name
        seed, count = getattr(model, "seed", None), getattr(model, "n_envs", 1)
        self.training_seeds = range(seed, seed + count) if isinstance(seed, int | np.integer) else range(0)
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._find_normaliser, self._normaliser = normaliser, None
        super().__init__(env)
        if not self._as_registered:
            refuse_changed(env, name)

    def check(self, env: Any) -> None:
        """An id that is registered with wrappers is played as it is, by a model that has its spaces."""
        spaces = [
            getattr(env, f"single_{name}", getattr(env, name, None)) for name in ("observation_space", "action_space")
        ]
        wrapped = changer_in(env) and getattr(env, "observations_changed_by", None)
        self._as_registered = (
            env if wrapped and spaces == [self._sb3.observation_space, self._sb3.action_space] else None
        )

    def _misfit(self, cause: str) -> ValueError:
        return ValueError(
            f"{self._name} does not fit this environment: {cause}. Use the scenario that it was trained on; if it was "
            "trained behind a wrapper of your own, such as NormalizeObservation, pass a factory that applies the same"
        )

    def _find_view(self) -> None:
        shown, acts, links = self._sb3.observation_space, self._sb3.action_space, self.decoder.links
        size, one_place = int(np.prod(shown.shape or 0)), Ranking(self.scenario, 1).observation_space.shape[0]
        self._ranking, self._coding = None, None
        if self._top is None and shown.shape == (self.decoder.size,) and _binary(acts, links):
            expected = self.decoder.observation_space()
        else:
            ranking = Ranking(self.scenario, self._top or max(size // one_place, 1))
            fitting = [each for each in (DiscreteCoding(ranking), BoxCoding(ranking)) if each.space == acts]
            if shown.shape != ranking.observation_space.shape or not (fitting or _binary(acts, ranking.size)):
                raise self._misfit(
                    f"it takes observations of shape {shown.shape} and acts in {acts}, but with num_sensors="
                    f"{self.scenario.num_sensors} they are ({self.decoder.size},) and MultiBinary({links}), and no "
                    "ranked view has its spaces"
                )
            self._ranking, self._coding, expected = ranking, next(iter(fitting), None), ranking.observation_space
        if shown != expected:
            raise self._misfit("its observations had other bounds, so a wrapper changed them")

    def _is_unchanged(self, observations: Any) -> bool:
        """Whether these are as our environment or our view shows them."""
        if self._as_registered:
            return False
        if self._ranking:
            places = self._ranking.places(observations)
            return bool(np.isin(places[..., PRESENT], (0, 1)).all() and not places[places[..., PRESENT] == 0].any())
        try:
            self.decoder.situation(observations)
        except ValueError:
            return False
        return True

    def prepare(self) -> None:
        self._ranking = self._coding = None
        if not self._as_registered:
            self._find_view()
        seen, original = last_observations(self._sb3)
        unchanged = seen is not None and (self._is_unchanged(seen) or np.array_equal(seen, original))
        needed = original is not None and not unchanged
        self._normaliser = self._find_normaliser(needed, seen is None)
        if self._normaliser and self._normaliser.observation_space.shape != self._sb3.observation_space.shape:
            raise ValueError(
                f"the VecNormalize of {self._name} is for other observations; save the model's own beside it"
            )
        before = original if original is not None else seen
        if before is not None and not self._as_registered and not self._is_unchanged(before):
            raise self._misfit("it was trained on observations that a wrapper had changed")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        if not self._as_registered:
            return super().predict(observation, state, episode_start, deterministic)
        masks = {"action_masks": self._as_registered.action_masks()} if self._masked else {}
        inputs = self._normaliser.normalize_obs(observation) if self._normaliser else observation
        return self._sb3.predict(inputs, state, episode_start, deterministic, **masks)

    def _masks(self, observations: Array, inputs: Array) -> Array:
        if self._coding:
            return np.ones((len(inputs), self._sb3.action_space.n), bool)
        if self._ranking:
            return self._ranking.masks(inputs)
        return action_masks(self.decoder.situation(observations).reachable.reshape(len(inputs), -1))

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        inputs, order = self._ranking.view(observations) if self._ranking else (observations, np.empty(0))
        count, masks = len(inputs), self._masks(observations, inputs) if self._masked else None
        starts, answers = np.zeros(count, bool) if episode_start is None else np.asarray(episode_start), []
        for first in range(0, count, _BLOCK):
            rows = np.arange(first, first + _BLOCK).clip(max=count - 1)
            block = self._normaliser.normalize_obs(inputs[rows]) if self._normaliser else inputs[rows]
            memory, masking = (
                state and tuple(each[:, rows] for each in state),
                {} if masks is None else {"action_masks": masks[rows]},
            )
            answers.append(self._sb3.predict(block, memory, starts[rows], deterministic, **masking))
        actions, states = zip(*answers, strict=True)
        state = states[0] and tuple(np.concatenate(each, axis=1)[:, :count] for each in zip(*states, strict=True))
        joined = np.concatenate(actions)[:count]
        if not self._ranking:
            return joined, state
        ranked = self._coding.ranked(joined, inputs) if self._coding else joined
        return self._ranking.action(ranked, order, (count, self._ranking.size)), state


def _strangers(model: Any) -> list[str]:
    """The wrappers of a model's own environment whose change to observations or actions we cannot repeat."""
    changers = (
        gym.ObservationWrapper,
        gym.ActionWrapper,
        gym.vector.VectorObservationWrapper,
        gym.vector.VectorActionWrapper,
    )
    layers = [layer for layer in layers_of(getattr(model, "env", None)) if isinstance(layer, changers)]
    return [type(layer).__name__ for layer in layers if not type(layer).__module__.startswith(_OWN_WRAPPERS)]


def adapt(model: Any, env: Any, top: int | None) -> ModelAgent:
    """For a model that is passed as an object."""
    name = f"this {type(model).__name__}"

    def normaliser(needed: bool, unknown: bool) -> Any:
        if not hasattr(model, "get_vec_normalize_env"):
            notify(f"{name} is a bare policy, which does not say how its observations were normalised; pass the model")
        elif found := model.get_vec_normalize_env():
            return found if found.norm_obs else None
        elif needed:
            raise ValueError(
                f"{name} was trained on normalised observations, but has no VecNormalize; pass the path of its zip, "
                "or load it with env=VecNormalize.load(...)"
            )
        return None

    registered = getattr(env, "wrappers", ())
    if strangers := [
        each for each in _strangers(model) if not any(own.partition("(")[0].endswith(each) for own in registered)
    ]:
        raise ValueError(
            f"{name} was trained behind {strangers[0]}, which this environment lacks; pass a factory that applies the "
            "same, or register an id with that wrapper and rank it there"
        )
    return ModelAgent(model, env, top, normaliser, name)
