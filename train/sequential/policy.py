"""The sequential policy for SB3's PPO, and the wrapper that takes its actions."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from voi_gym.agents.finding import scenario_of
from voi_gym.engine.decoder import Reader
from voi_gym.model.types import Array, Situation
from voi_gym.scenario.compile import compile_model
from voi_gym.scenario.scenario import Scenario

from .dense import stack_layers
from .features import NUM_FEATURES
from .picks import SCORER_LAYERS, STOP, choose, replay, rules_of, sequence_length, summarise, to_action


class SequenceActions(VectorActionWrapper):
    """Takes the picks in their order, which PPO needs to compute their probability again."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        scenario = scenario_of(env)
        self._num_sensors = scenario.num_sensors
        length = sequence_length(rules_of(compile_model(scenario)))
        self.single_action_space = gym.spaces.MultiDiscrete([scenario.num_sensors + 1] * length)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Array) -> Array:
        return to_action(actions, self._num_sensors)


def _network(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, 1),
    )


class SequentialPolicy(ActorCriticPolicy):
    """One small network, shared by all sensors, scores the candidates of each turn."""

    def __init__(self, *args: Any, scenario: Scenario, width: int, **kwargs: Any) -> None:
        self._reader, self._width = Reader(scenario), width
        self._rules = rules_of(self._reader.model)
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.scorer = _network(NUM_FEATURES, self._width)
        self.critic = _network(len(self._rules.kinds.rows) * NUM_FEATURES, 64)
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _situation(self, observations: Any) -> Situation:
        return self._reader.situation(observations.numpy())

    def _choose(self, situation: Situation, deterministic: bool) -> Array:
        shape = (len(situation.step), sequence_length(self._rules), STOP + 1)
        noise = torch.zeros(shape) if deterministic else -torch.empty(shape).exponential_().clamp(min=1e-30).log()
        weights = {name: value.numpy() for name, value in self.state_dict().items()}
        return choose(self._rules, situation, stack_layers(weights, SCORER_LAYERS), noise.numpy())

    def _values(self, situation: Situation) -> torch.Tensor:
        return self.critic(torch.from_numpy(summarise(self._rules, situation)))

    def _likelihood(self, situation: Situation, sequences: Array) -> tuple[torch.Tensor, torch.Tensor]:
        """Each decision's log-probability and entropy: sums over its turns."""
        features, offered, taken, decision = map(torch.from_numpy, replay(self._rules, situation, sequences))
        scores = nn.functional.pad(self.scorer(features).squeeze(2), (0, 1))
        log_probability = scores.masked_fill(~offered, -1e9).log_softmax(dim=1)
        chosen = log_probability.gather(1, taken[:, None]).squeeze(1)
        entropy = -(log_probability.exp() * log_probability).sum(dim=1)
        zeros = torch.zeros(len(sequences))
        return zeros.index_add(0, decision, chosen), zeros.index_add(0, decision, entropy)

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        situation = self._situation(obs)
        sequences = self._choose(situation, deterministic)
        return torch.from_numpy(sequences), self._values(situation), self._likelihood(situation, sequences)[0]

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        situation = self._situation(obs)
        return self._values(situation), *self._likelihood(situation, actions.numpy().astype(np.int64))

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._values(self._situation(obs))

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return torch.from_numpy(self._choose(self._situation(observation), deterministic))
