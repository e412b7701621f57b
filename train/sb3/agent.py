"""A user's Stable-Baselines3 model as an agent.

A model must be given the observations that it was trained on. If its spaces are the environment's, it plays as it is.
Otherwise the marks on its spaces say which of our views it was trained behind, and it is played behind that view. If it
was trained under VecNormalize, those statistics are applied too. A model that fits in none of these ways is refused,
and ``advice.py`` says why.
"""

import contextlib
import copy
import inspect
from collections.abc import Sequence
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

from voi_gym.agents.base import Agent
from voi_gym.agents.play_rules import play_rules_of
from voi_gym.agents.view_agent import ViewAgent
from voi_gym.engine.actions import takes_bits
from voi_gym.engine.decoder import decoder_for
from voi_gym.engine.layout import columns_of, layout_of
from voi_gym.envs.played_scenarios import scenario_of
from voi_gym.envs.registry import IDS
from voi_gym.envs.unwrapping import masks_of, spaces_of
from voi_gym.envs.wrapper_effects import effects_of
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.global_random import EPISODE_GENERATORS
from voi_gym.tools.messages import collected_notices, notify
from voi_gym.views.making import ranking_for, view_for
from voi_gym.views.mapped import ACTION_MAPPINGS, MappedView
from voi_gym.views.ranked import Ranking, top_of
from voi_gym.views.turns import Turns
from voi_gym.views.view import View

from .advice import misfit_cause, warn_if_other_layout, wrapper_advice
from .drawing import DrawByRow, EpisodeNoise, explore_by_row, seeded_copy
from .resizing import resized
from .statistics import last_observations, statistics_of


def _is_stock(model: Any) -> bool:
    """Return whether the model's policy is one that comes with Stable-Baselines3 or sb3-contrib."""
    policy = getattr(model, "policy", model)
    return type(policy).__module__.startswith(("stable_baselines3.", "sb3_contrib."))


class _Model:
    """A model as an agent. It takes the input that the model was trained on, before any VecNormalize.

    Attributes:
        view_name: On a view with lists, that of the one whose actions it gives. ``ViewAgent`` then plays that one.
    """

    def __init__(self, model: Any, statistics: Any, env: Any = None, view_name: str | None = None) -> None:
        self._model = model
        self._statistics = statistics
        self._env = env
        self.view_name = view_name
        self._noise: EpisodeNoise | None = None
        self._effects = effects_of(env)
        seed = getattr(model, "seed", None)
        count = getattr(model, "n_envs", 1)
        self.training_seeds = range(seed, seed + count) if isinstance(seed, int | np.integer) else range(0)
        self.stock_network = _is_stock(model) and top_of(model.observation_space) is None
        self._masked = "action_masks" in inspect.signature(model.predict).parameters

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        """Seed what a model explores with besides the global generators: gSDE's noise, and DQN's action space."""
        policy = getattr(self._model, "policy", self._model)
        if getattr(self._model, "use_sde", False) or getattr(getattr(policy, "actor", None), "use_sde", False):
            self._noise = EpisodeNoise(policy, seeds)
        if hasattr(self._model, "exploration_rate"):
            self._action_spaces = [seeded_copy(self._model.action_space, seed) for seed in seeds]
            self._model = copy.copy(self._model)
            self._model.action_space = self._action_spaces[0]

    def _predict(self, inputs: Any, state: Any, episode_start: Any, deterministic: bool, **masks: Any) -> Any:
        """Call the model. In a leaderboard's batch, each episode draws from its own generators."""
        generators = EPISODE_GENERATORS.get()
        if deterministic or generators is None:
            return self._model.predict(inputs, state, episode_start, deterministic, **masks)
        if hasattr(self._model, "exploration_rate"):
            greedy, state = self._model.predict(inputs, state, episode_start, True, **masks)
            return explore_by_row(greedy, self._model.exploration_rate, generators.of_numpy, self._action_spaces), state
        with DrawByRow(generators.of_torch):
            return self._model.predict(inputs, state, episode_start, False, **masks)

    def _masks(self, observation: Any) -> Any:
        """Return the action masks for a caller that passed none. Ours can be read from the observation alone."""
        if self._effects.observations_changed_by or self._effects.has_own_masks:
            return masks_of(self._env)
        decoder = decoder_for(scenario_of(self._env))
        return decoder.action_masks(decoder.unpack(observation).reachable.reshape(*np.shape(observation)[:-1], -1))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        masks = {}
        if self._masked:
            masks["action_masks"] = self._masks(observation) if action_masks is None else action_masks
        inputs = self._statistics.normalize_obs(observation) if self._statistics else observation
        with self._noise.applied() if self._noise else contextlib.nullcontext():
            action, state = self._predict(inputs, state, episode_start, deterministic, **masks)
        if isinstance(self._model.action_space, gym.spaces.MultiBinary):
            action = action.astype(np.int8)
        return action, state


def _misfit(name: str, cause: str) -> ValueError:
    return ValueError(f"{name} does not fit this environment: {cause}")


def _last_shown(model: Any) -> Any:
    """Return the last observations that the model got in training, before any VecNormalize, or None."""
    seen, original = last_observations(model)
    return seen if original is None else original


def _warn_if_other_values(model: Any, env: Any, name: str) -> None:
    """Warn if the model was trained on values that we never show, as behind a wrapper that keeps the space."""
    try:
        if (shown := _last_shown(model)) is not None and not effects_of(env).observations_changed_by:
            decoder_for(scenario_of(env)).unpack(shown)
    except ValueError:
        advice = wrapper_advice(scenario_of(env))
        notify(f"{name} is played as it is, but was trained on values that this environment never shows. {advice}")


def _on_the_ranked_view(model: Any, ranking: Ranking, statistics: Any, name: str) -> _Model | None:
    """Return the model as an agent of this ranked view, or None if its spaces or last observations do not fit it."""
    shown, acts = spaces_of(model)
    actions = next((name for name, mapping in ACTION_MAPPINGS.items() if mapping(ranking).space == acts), None)
    if shown != ranking.observation_space or not (actions or takes_bits(acts, ranking.size)):
        return None
    last = _last_shown(model)
    if last is not None and not ranking.could_show(last):
        return None
    warn_if_other_layout(model, layout_of(ranking.observation_space), name)
    return _Model(model, statistics, view_name=actions or "Ranked")


def _view_with_rows(model: Any) -> str:
    """Return the name of the view on which a model was trained, if its observations have named columns."""
    return "Turn" if isinstance(model.action_space, gym.spaces.Discrete) else "Set"


def _on_rows(model: Any, view: View, statistics: Any, name: str) -> _Model | None:
    """Return the model as an agent of this set or turn view, or None if it was trained on other columns or actions."""
    shown, acts = spaces_of(model)
    if columns_of(shown) != view.columns:
        return None
    rows = shown.shape[0]
    if not (acts == gym.spaces.Discrete(1 + rows) if isinstance(view, Turns) else takes_bits(acts, rows)):
        return None
    if shown == view.observation_space:
        return _Model(model, statistics)
    if statistics:
        here = view.observation_space.shape[0]
        raise _misfit(name, f"its VecNormalize has statistics for {rows} links, and there are {here}")
    try:
        return _Model(resized(model, view), None)
    except ValueError as error:
        raise _misfit(name, str(error)) from None


def _behind_our_wrappers(model: Any, env: Any, statistics: Any, name: str) -> Agent | None:
    """Return the model behind the view or wrapper of ours that it was trained behind, or None if there is none.

    Our wrappers mark their spaces. Those of versions 0.1 and 0.2 did not, so without marks the shapes decide.
    """
    decoder = decoder_for(scenario_of(env))
    if columns_of(model.observation_space):
        view_name = _view_with_rows(model)
        inner = _on_rows(model, view_for(view_name, decoder.scenario), statistics, name)
        return inner and ViewAgent(inner, env, view_name)
    if model.observation_space == decoder.observation_space() and takes_bits(model.action_space, decoder.links):
        warn_if_other_layout(model, decoder.layout(), name)
        agent = _Model(model, statistics, env)
        if model.action_space == decoder.action_space() or top_of(model.action_space) == 0:
            return agent
        return _assumed(agent, name, "MultiDiscreteActions")

    marked_top = top_of(model.observation_space)
    with collected_notices():  # this view is only measured
        values_per_place = ranking_for(decoder.scenario, 1).observation_space.shape[0]
    if marked_top != top_of(model.action_space):  # a wrapper that is not ours has replaced one of the spaces
        return None
    top = marked_top or max(int(np.prod(model.observation_space.shape or 0)) // values_per_place, 1)
    inner = _on_the_ranked_view(model, ranking_for(decoder.scenario, top), statistics, name)
    if inner is None:
        return None
    ranked = ViewAgent(inner, env, "Ranked", top)
    if marked_top == top:
        return ranked
    return _assumed(ranked, name, f"RankedView(top={top}), acting in {model.action_space}")


def _assumed(agent: Agent, name: str, wrapper: str) -> Agent:
    """Return the agent, with a notice that its wrapper was guessed from the shapes of its spaces."""
    notify(
        f"{name} does not say which wrappers it was trained behind, like all from voi-gym 0.1 and 0.2. Going by its "
        f"spaces, it is played behind {wrapper}. If that is wrong, so is its score"
    )
    return agent


def _bounds(space: gym.spaces.Box) -> list[tuple[float, float]]:
    """Return the pairs of lower and upper bounds in a box, whatever their order."""
    return sorted(zip(space.low.ravel().tolist(), space.high.ravel().tolist(), strict=True))


def _has_the_spaces(model: Any, env: Any) -> bool:
    """Return whether the model has the environment's own spaces.

    VecFrameStack gives its bounds in another order than its values, so the order of the bounds is not compared. The
    model's last observation then has to fit the environment's bounds.
    """
    own, own_actions = spaces_of(model)
    shown, actions = spaces_of(env)
    if own_actions != actions:
        return False
    if own == shown:
        return True
    if not (isinstance(own, gym.spaces.Box) and isinstance(shown, gym.spaces.Box) and own.shape == shown.shape):
        return False
    last = _last_shown(model)
    return _bounds(own) == _bounds(shown) and (last is None or all(each in shown for each in last))


def model_agent(model: Any, env: Any, view: View | None, statistics: Any, name: str) -> Agent:
    """Return the model as an agent of the environment, or refuse it with the cause.

    Args:
        model: The Stable-Baselines3 model, or its policy.
        env: The environment that it is to play.
        view: The view of that environment on which the user says it was trained, or None to find that out.
        statistics: Its VecNormalize, or None.
        name: What messages call it.
    """
    if view is None and _has_the_spaces(model, env):
        _warn_if_other_values(model, env, name)
        warn_if_other_layout(model, layout_of(*spaces_of(env)), name)
        return _Model(model, None if effects_of(env).normalizes_observations else statistics, env)
    scenario = scenario_of(env)
    agent_ids = play_rules_of(scenario).agent_ids(scenario)
    if agent_ids and model.action_space.shape == (len(agent_ids),):
        raise ValueError(
            f"{name} decides for all sensors at once, but each must bid from its own row alone. Train one network on "
            "single rows: with voi-train, or on voi_gym.parallel_env with a library for several agents"
        )
    if wrapper := effects_of(getattr(model, "env", None)).translated_by:
        raise _misfit(name, f"it was trained behind {wrapper}, and has other spaces. {wrapper_advice(scenario)}")
    found: Agent | None = None
    if isinstance(view, Ranking | MappedView):
        found = _on_the_ranked_view(model, view if isinstance(view, Ranking) else view.ranking, statistics, name)
    elif view:
        found = _on_rows(model, view, statistics, name)
    elif not effects_of(env).observations_changed_by and takes_bits(spaces_of(env)[1], decoder_for(scenario).links):
        found = _behind_our_wrappers(model, env, statistics, name)
    if found is None:
        fitting_ids = [each for each in IDS if _could_play(model, each)]
        raise _misfit(name, misfit_cause(model, spaces_of(view or env), scenario, fitting_ids))
    return found


def _could_play(model: Any, env_id: str) -> bool:
    """Return whether the model fits one of our ids, with no doubt about the meaning of its spaces."""
    scenario = _scenario_of_id(env_id)
    if play_rules_of(scenario).agent_ids(scenario):
        return spaces_of(model) == decoder_for(scenario).agent_spaces()
    if columns := columns_of(model.observation_space):
        view = view_for(_view_with_rows(model), scenario)
        return columns == view.columns and model.observation_space == view.observation_space
    with collected_notices() as notices:
        fits = _behind_our_wrappers(model, scenario, None, env_id) is not None
    return fits and not (notices and layout_of(*spaces_of(model)))


@cache
def _scenario_of_id(env_id: str) -> Scenario:
    return Scenario(**IDS[env_id])


def adapt(model: Any, env: Any, view: View | None) -> Agent:
    """Return a model that was passed as an object as an agent. This is the entry point for Stable-Baselines3."""
    name = f"this {type(model).__name__}"
    return model_agent(model, env, view, statistics_of(model, env, name), name)
