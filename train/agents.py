"""Checkpoints as agents. Only a user's own network needs torch.

Those that poll take their most likely action whatever ``predict`` is told, as papers cite those decisions. A stochastic
ranking asks for ``drawing`` instead.
"""

import copy
from pathlib import Path
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, iterate
from scipy.special import softmax

from voi_gym.agents.base import Agent, ScenarioAgent, Scheduler
from voi_gym.agents.view_agent import RankedAgent
from voi_gym.contention.agent import Bidder
from voi_gym.contention.rows import Seen
from voi_gym.envs.unwrapping import spaces_of
from voi_gym.envs.wrapper_effects import effects_of
from voi_gym.scenario.radio import has_channel
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.arrays import Array
from voi_gym.tools.imports import require
from voi_gym.tools.messages import collected_notices
from voi_gym.views.making import default_top, ranking_for

from .bidding.choices import Choices
from .checkpoint import Checkpoint
from .recipes import problem_facts
from .sequential.dense import Dense, relu
from .sequential.policies import decisions_of, input_count
from .sequential.turns import Scorer
from .settings import PICKING

NORMALISED_LIMIT = 10.0
NORMALISED_EPSILON = 1e-8
_SCORER_LAYERS = ["scorer.0", "scorer.2", "scorer.4"]
_MLP_LAYERS = ["mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net"]


def _shape(policy: str, scenario: dict[str, Any]) -> dict[str, Any]:
    """Return the facts of a scenario that this policy cannot adapt to, by the names that messages use."""
    shape = problem_facts(scenario)
    if policy == "bids":
        return shape
    if policy not in ("plants", "modes"):
        shape |= {"the state dimension K": len(scenario["required_variance"])}
    if policy not in PICKING:
        shape |= {"sensor kinds": len(scenario["sensor_kinds"]), "batteries": scenario["battery_energy"] is not None}
        shape |= {"num_targets": scenario.get("num_targets", 1)}
    if policy == "mlp":
        shape |= {"num_sensors": scenario["num_sensors"], "a channel or bursts": has_channel(scenario)}
    return shape


def check_fit(checkpoint: Checkpoint, scenario: Scenario, name: str) -> None:
    """Refuse a scenario that the checkpoint's policy cannot play."""
    policy = checkpoint.settings.policy
    trained = _shape(policy, checkpoint.scenario)
    wanted = _shape(policy, vars(scenario))
    if differences := [
        f"{key} is {wanted[key]}, not {value}" for key, value in trained.items() if wanted[key] != value
    ]:
        raise ValueError(
            f"{name} does not fit this environment: {'; '.join(differences)} as in training. "
            f"Use the scenario that this {policy} policy was trained on, or train again"
        )


class TrainedAgent(ScenarioAgent):
    """An agent that plays a checkpoint. ``draws`` says whether it samples its actions."""

    draws = False

    def __init__(self, checkpoint: Checkpoint, env: Any, name: str) -> None:
        self.checkpoint = checkpoint
        self.name = name
        super().__init__(env)

    def prepare(self) -> None:
        check_fit(self.checkpoint, self.scenario, self.name)

    def drawing(self) -> Self:
        """Return a copy that samples its actions, for a stochastic ranking."""
        other = copy.copy(self)
        other.draws = True
        other.trusted = False
        return other


def _scorer(checkpoint: Checkpoint, scenario: Scenario) -> Scorer:
    """Return the checkpoint's scorer: a user's network in torch, or ours without torch."""
    if reference := checkpoint.settings.network:
        require("torch", "train")
        from .sequential.networks import as_scorer, trained_network

        inputs = input_count(checkpoint.settings.policy, scenario)
        return as_scorer(trained_network(reference, checkpoint.weights, checkpoint.example_scores, inputs))
    return Dense(checkpoint.weights, _SCORER_LAYERS, relu)


class PickingAgent(TrainedAgent, Scheduler):
    """Plays a policy that picks one link after another."""

    needs_beliefs = False

    def prepare(self) -> None:
        super().prepare()
        self._scorer = _scorer(self.checkpoint, self.scenario)
        self.trusted = not (self.checkpoint.settings.network or self.draws)

    def choose_for(self, observations: Array) -> Array:
        batteries = self.checkpoint.scenario["battery_energy"] is not None
        decisions = decisions_of(self.checkpoint.settings.policy, self.scenario, observations, batteries)
        return decisions.drawn(self._scorer) if self.draws else decisions.best(self._scorer)


class _Mlp:
    """SB3's MlpPolicy on a batch of flat observations, with the normalisation that it was trained with."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._network = Dense(checkpoint.weights, _MLP_LAYERS, np.tanh)
        self._statistics = checkpoint.normalisation

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        values = observation
        size = self._network.inputs
        if values.shape[1] != size:
            raise ValueError(f"this policy takes observations of {size} values, not {values.shape[1]}")
        if self._statistics:
            values = (values - self._statistics["mean"]) / np.sqrt(self._statistics["var"] + NORMALISED_EPSILON)
            values = values.clip(-NORMALISED_LIMIT, NORMALISED_LIMIT)
        logits = self._network(values)
        return logits > (0 if deterministic else np.random.logistic(size=logits.shape)), state


class BiddingAgent(TrainedAgent, Bidder):
    """Plays the policy ``bids``. It draws each action, as the likeliest one would let two sensors collide for ever."""

    def prepare(self) -> None:
        super().prepare()
        self._choices = Choices(self.decoder)
        self._network = Dense(self.checkpoint.weights, _MLP_LAYERS, np.tanh)

    def drawing(self) -> Self:
        return self

    def choose(self, seen: Seen) -> tuple[Any, Any]:
        features = self._choices.features(seen)
        logits = self._network(features.reshape(-1, features.shape[-1])).astype(float)
        chances = softmax(logits, axis=1).cumsum(axis=1)[:, :-1]
        actions = (chances <= seen.coin.reshape(-1, 1)).sum(axis=1)
        return self._choices.slots_and_priorities(seen, actions.reshape(seen.coin.shape))


def _flattened(space: gym.Space[Any], observation: Any) -> Array:
    """Flatten one observation of any space to (values,), or a batch to (E, values)."""
    part = space
    values = observation
    while isinstance(part, gym.spaces.Dict | gym.spaces.Tuple):
        key: Any = next(iter(part.keys())) if isinstance(part, gym.spaces.Dict) else 0
        part = part[key]
        values = values[key]
    if np.ndim(values) == len(part.shape or ()):
        return np.asarray(gym.spaces.flatten(space, observation))
    return np.array([gym.spaces.flatten(space, each) for each in iterate(batch_space(space, 1), observation)])


def ranked_top(checkpoint: Checkpoint, scenario: Scenario) -> int:
    """Return the length of a ranked policy's lists. Once it has weights, that is the length they were trained with."""
    if not checkpoint.weights:
        return default_top(scenario)
    with collected_notices():  # this view is only measured
        lists = ranking_for(scenario, 1).lists
    return len(checkpoint.weights["action_net.bias"]) // lists


class MlpAgent(TrainedAgent):
    """Plays a stock network, on the ranked view or on the observations that it was trained on."""

    def check(self, env: Any) -> None:
        if (changer := effects_of(env).observations_changed_by) != (trained := self.checkpoint.observations_changed_by):
            raise ValueError(
                f"{self.name} was trained behind {trained or 'no observation wrapper'}, not {changer or 'none'}"
            )
        self._changed_space = spaces_of(env)[0] if changer else None

    def prepare(self) -> None:
        super().prepare()
        ranked = self.checkpoint.settings.policy == "ranked"
        mlp = _Mlp(self.checkpoint)
        self.stock_network = not ranked
        self._inner: Any = mlp
        if ranked:
            self._inner = RankedAgent(mlp, self.scenario, ranked_top(self.checkpoint, self.scenario))

    def checked(self, observation: Any) -> Array:
        return super().checked(observation) if self._changed_space is None else np.atleast_2d(observation)

    def predict(self, observation: Any, *arguments: Any, **options: Any) -> tuple[Array, Any]:
        flat = observation if self._changed_space is None else _flattened(self._changed_space, observation)
        return super().predict(flat, *arguments, **options)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        actions = np.empty((len(observations), self.decoder.links), bool)
        for rows, own in self.in_turn(observations):
            actions[rows] = self._inner.predict(own, deterministic=not self.draws)[0]
        return actions, state


def agent_of(checkpoint: Checkpoint, env: Any, name: str = "the checkpoint") -> Agent:
    """Return the agent that plays a checkpoint on an environment."""
    if checkpoint.settings.policy in PICKING:
        return PickingAgent(checkpoint, env, name)
    if checkpoint.settings.policy == "bids":
        return BiddingAgent(checkpoint, env, name)
    return MlpAgent(checkpoint, env, name)


def checkpoint_agent(path: Path, env: Any) -> Agent:
    return agent_of(Checkpoint.load(path), env, str(path))
