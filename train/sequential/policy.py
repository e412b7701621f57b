"""The picking policies as a Stable-Baselines3 policy. Saved zips name this module and its class."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from voi_gym.engine.link_decoder import link_decoder_for
from voi_gym.envs.played_scenarios import PlayedScenarios
from voi_gym.scenario.scenario import Scenario, as_scenario
from voi_gym.tools import checks
from voi_gym.tools.arrays import Array

from ..recipes import recipe_for
from ..settings import PICKING
from .networks import Factory, as_scorer, own_network, two_layers
from .policies import decisions_of, input_count
from .turns import Decisions, all_scores

_CRITIC_WIDTH = 64
_IMPOSSIBLE = -1e9  # a score; -inf would make the entropy NaN


class _Record(NamedTuple):
    """What the networks saw on the way to one action, over its turns."""

    features: Array  # (rows, features), a row for each candidate that was offered
    offered: Array  # (turns, places)
    choices: Array  # (turns,)
    summary: Array  # the critic's input
    log_probability: float  # when the action was drawn


def _likelihood(scores: Tensor, offered: Tensor, choices: Tensor) -> tuple[Tensor, Tensor]:
    """Return each turn's log-probability and entropy, under the softmax of the candidates' scores and a stop's 0."""
    logits = scores.new_full(offered.shape, _IMPOSSIBLE).masked_scatter(offered, scores)
    logits = nn.functional.pad(logits, (1, 0)).movedim(-1, 0).contiguous()  # torch is slow along a short last axis
    logarithms = logits.log_softmax(dim=0)
    return logarithms.gather(0, choices[None])[0], -(logits.softmax(dim=0) * logarithms).sum(dim=0)


class PickingPolicy(ActorCriticPolicy):
    """The policy that ``voi-train`` trains, for Stable-Baselines3's ``PPO`` on an environment without our wrappers.

    It picks sensors one after another, and one network scores every candidate. Its log-probability and entropy are
    sums over those turns. It keeps the candidates' inputs from the latest rollout alone, so it suits PPO and A2C, and
    no learner with a replay buffer. Give the arguments below in ``policy_kwargs``. Callbacks, saving and
    subclasses of ``PPO`` work as usual:

        envs = gym.make_vec("VoISched-v0", 256, autoreset_mode="SameStep")
        env = SB3VecEnv(gym.wrappers.vector.TransformReward(envs, lambda reward: -np.log1p(-reward)))
        settings = dict(learning_rate=0.005, n_steps=10, batch_size=128, n_epochs=1, ent_coef=0.01)
        arguments = dict(scenario=envs.scenario)
        model = PPO(PickingPolicy, env, policy_kwargs=arguments, gamma=0.5, gae_lambda=0.5, seed=1000, **settings)
        model.learn(200_000)

    Args:
        scenario: The environment's ``Scenario``, with which the observations are decoded.
        features: ``"sequential"``, ``"links"`` for more inputs, ``"plants"``, ``"modes"`` or ``"arms"``. The default
            is ``"arms"`` for arms, ``"modes"`` with conditions, ``"plants"`` for other plants, and else
            ``"sequential"``.
        network: Takes the number of inputs, and returns a module that maps (..., inputs) to (..., 1). It may be given
            as ``"file.py:factory"``. The default has two hidden layers.
        width: The units in each hidden layer of the default.

    Attributes:
        scorer: The network that scores the candidates.
        critic: The network that estimates the value.
    """

    def __init__(
        self,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        lr_schedule: Schedule,
        scenario: Scenario | None = None,
        features: str | None = None,
        network: Factory | str | None = None,
        width: int = 32,
        **options: Any,
    ) -> None:
        if scenario is None:
            raise ValueError("PickingPolicy needs policy_kwargs={'scenario': ...}, with the environment's scenario")
        self._decoder = decoder = link_decoder_for(as_scenario(scenario))
        if (observation_space, action_space) != (decoder.observation_space(), decoder.action_space()):
            raise ValueError(
                f"PickingPolicy needs its scenario's own observations of shape ({decoder.size},) and actions in "
                f"{decoder.action_space()}; give the environment's scenario, and leave out wrappers that change either"
            )
        if features is None:
            features = recipe_for(decoder.scenario).picking_policy
        self._features = checks.choice(*PICKING)("features", features)
        self._network = network
        recipe_for(decoder.scenario).check_policy(features)
        self._width = checks.whole(1)("width", width)
        self._played = PlayedScenarios(decoder.scenario)
        self._records: dict[bytes, _Record] = {}
        self._updated = False
        super().__init__(observation_space, action_space, lr_schedule, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        inputs = input_count(self._features, self._decoder.scenario)
        self.scorer = own_network(self._network, inputs) if self._network else two_layers(inputs, self._width)
        self._critic_inputs = inputs * len(self._decoder.scenario.sensor_kinds)
        self.critic = two_layers(self._critic_inputs, _CRITIC_WIDTH)
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"features": self._features, "network": self._network, "width": self._width}
        return super()._get_constructor_parameters() | own | {"scenario": self._decoder.scenario}

    def follow(self, env: Any) -> None:
        """In rollouts, use the scenario that each copy of this environment is playing, as a curriculum needs."""
        self._played = PlayedScenarios(env)

    def set_training_mode(self, mode: bool) -> None:
        super().set_training_mode(mode)
        self._updated |= mode

    def _decisions(self, observations: Array, scenario: Scenario) -> Decisions:
        return decisions_of(self._features, scenario, link_decoder_for(scenario).checked(observations))

    def _tensor(self, values: Any) -> Tensor:
        return torch.as_tensor(values, device=self.device)

    def _play(self, decisions: Decisions, deterministic: bool) -> list[_Record]:
        """Take all turns, by drawing from the softmax or by the highest score. Return a record for each episode."""
        summaries = decisions.summary()
        scorer = as_scorer(self.scorer)
        turns = []
        for features, offered in decisions.turns():
            scores = scorer(features)
            logits = all_scores(scores, offered)
            if not deterministic:  # with Gumbel noise, the highest score is a draw from the softmax
                logits -= torch.rand(logits.shape).clamp(min=1e-30).log().neg().log().numpy()
            choices = logits.argmax(axis=1)
            decisions.take(choices)
            turns.append((features, scores, offered[None], choices[None]))
        features, scores, offered, choices = map(np.concatenate, zip(*turns, strict=True))
        log_probabilities = _likelihood(*map(torch.from_numpy, (scores, offered, choices)))[0].sum(dim=0).tolist()
        # The rows came turn by turn, and are dealt out decision by decision.
        _, owners, _ = np.nonzero(offered)
        rows = np.split(features.take(owners.argsort(kind="stable"), axis=0), offered.sum(axis=(0, 2)).cumsum())
        return [
            _Record(rows[at], offered[:count, at], choices[:count, at], summaries[at], log_probabilities[at])
            for at, count in enumerate(offered.any(axis=2).sum(axis=0))
        ]

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Draw actions for a rollout, and keep the features that led to each until the update is over.

        The rollout buffer holds only observations and actions, so records are filed under those. Where two copies
        reach one action from one observation by different turns, the first record serves both. That adds no bias, as
        either is a fair draw of the turns given the action, and the reward depends on the action alone.
        """
        if self._updated:
            self._records = {}
            self._updated = False
        observations = obs.cpu().numpy()
        records = dict[int, _Record]()
        actions = np.empty((len(observations), self._decoder.links), np.int8)
        for scenario, rows, own in self._played.groups(observations):
            decisions = self._decisions(own, scenario)
            records.update(zip(rows, self._play(decisions, deterministic), strict=True))
            actions[rows] = decisions.chosen
        kept = [self._records.setdefault(key, records[at]) for at, key in enumerate(_keys(observations, actions))]
        values = self.critic(self._tensor(np.array([record.summary for record in kept])))
        return self._tensor(actions), values, self._tensor([record.log_probability for record in kept])

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the values, log-probabilities and entropies of actions from the latest rollout."""
        try:
            records = [self._records[key] for key in _keys(obs.cpu().numpy(), actions.cpu().numpy())]
        except KeyError:
            raise ValueError("PickingPolicy can evaluate only the actions that it drew in the latest rollout") from None
        features, offered, choices, summaries, _ = zip(*records, strict=True)
        scores = self.scorer(self._tensor(np.concatenate(features)))
        turns = _likelihood(scores, self._tensor(np.concatenate(offered)), self._tensor(np.concatenate(choices)))
        owners = self._tensor(np.repeat(np.arange(len(records)), [len(each) for each in choices]))
        log_probability, entropy = (scores.new_zeros(len(records)).index_add(0, owners, each) for each in turns)
        return self.critic(self._tensor(np.array(summaries))), log_probability, entropy

    def predict_values(self, obs: Any) -> Tensor:
        observations = obs.cpu().numpy()
        summaries = np.empty((len(observations), self._critic_inputs), np.float32)
        # PPO also asks for the value of one episode's last observation, without saying whose it is.
        played = self._played if len(observations) > 1 else PlayedScenarios(self._played.scenarios()[0])
        for scenario, rows, own in played.groups(observations):
            summaries[rows] = self._decisions(own, scenario).summary()
        return self.critic(self._tensor(summaries))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        decisions = self._decisions(observation.cpu().numpy(), self._decoder.scenario)
        if deterministic:
            decisions.best(as_scorer(self.scorer))
        else:
            self._play(decisions, False)
        return torch.from_numpy(decisions.chosen)


def _keys(observations: Array, actions: Array) -> list[bytes]:
    """Return the key under which the record of each observation and action is kept."""
    return [seen.tobytes() + done.tobytes() for seen, done in zip(observations, actions != 0, strict=True)]
