"""PPO for the picking policies.

Stable-Baselines3 would compute each decision's features again in every epoch, on one core. This computes them once.
"""

import time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from voi_gym.agents.kit import Array, Decoder

from ..lesson import LOGGED, Learnt, Lesson, against_the_group
from .features import FEATURES
from .loss import Terms, gradient_of
from .network import Weights, adam_step, forward, new_network
from .picks import Picker, Turns

_CRITIC_WIDTH = 64


def advantages_of(rewards: Array, values: Array, ended: Array, gamma: float, gae_lambda: float) -> Array:
    """Generalised advantage estimates (steps, envs). The values have one step more."""
    advantages, later = np.empty_like(rewards), np.zeros(rewards.shape[1])
    for step in reversed(range(len(rewards))):
        going_on = gamma * ~ended[step]
        later = advantages[step] = rewards[step] + going_on * (values[step + 1] + gae_lambda * later) - values[step]
    return advantages


class _Collector:
    def __init__(self, lesson: Lesson, generator: np.random.Generator) -> None:
        self._lesson, self._generator, self._count = lesson, generator, lesson.settings.num_envs
        self._envs, self._decoder = lesson.environments(copy=False), Decoder(lesson.task.scenario)
        self._picker = Picker(lesson.settings.policy, self._decoder.model, batteries=True)
        self.turns = self._picker.room(
            (lesson.settings.n_steps + 1) * self._count
        )  # the last are for their value alone
        seeds: Any = lesson.seeds  # Gymnasium takes a list, whatever its annotation says
        self._observations, self.seconds, self.steps = self._envs.reset(seed=seeds)[0], 0.0, 0

    def rollout(self, weights: Weights) -> tuple[Array, Array]:
        """Record the turns. Returns the rewards and the ends of episodes, both (steps, envs)."""
        rewards, ended, steps = [], [], self._lesson.settings.n_steps
        self._picker.use(weights)
        for step in range(steps + 1):
            turns = Turns(*(each[step * self._count : (step + 1) * self._count] for each in self.turns))
            draws = self._generator.random((self._count, self._picker.length))
            chosen = self._picker.choose(self._decoder.situation(self._observations), draws, turns)
            if step < steps:
                started = time.perf_counter()
                self._observations, reward, terminated, truncated, _ = self._envs.step(
                    chosen.reshape(self._count, -1).view(np.int8)
                )
                self.seconds, self.steps = self.seconds + time.perf_counter() - started, self.steps + self._count
                rewards.append(self._lesson.scaled(reward))
                ended.append(terminated | truncated)
        return np.array(rewards), np.array(ended)


def learn(lesson: Lesson) -> Learnt:
    settings, generator, features = (
        lesson.settings,
        np.random.default_rng(lesson.seed),
        FEATURES[lesson.settings.policy],
    )
    weights = {name: array.copy() for name, array in lesson.checkpoint.weights.items()} or (
        new_network("scorer", features, settings.width, generator)
        | new_network("critic", features * len(lesson.task.scenario.sensor_kinds), _CRITIC_WIDTH, generator)
    )
    if not lesson.steps:
        return Learnt(weights, {}, {}, {}, 0.0)
    moments, collector = dict(lesson.checkpoint.optimizer), _Collector(lesson, generator)
    figures: list[Any] = []
    terms = Terms(settings.clip_range, settings.ent_coef * lesson.share_left(0))
    with threadpool_limits(1):  # the matrices are small, and our own threads use the cores
        while collector.steps < lesson.steps:
            rewards, ended = collector.rollout(weights)
            values = forward(weights, "critic", collector.turns.summary)[-1].reshape(-1, settings.num_envs)
            advantages = advantages_of(rewards, values, ended, settings.gamma, settings.gae_lambda)
            returns, advantages = (
                (advantages + values[:-1]).ravel(),
                against_the_group(advantages, settings.group_size).ravel(),
            )
            rate, figures = settings.learning_rate * lesson.share_left(collector.steps), []
            for _ in range(settings.n_epochs):
                order = generator.permutation(rewards.size)
                for own in np.split(order, range(settings.batch_size, len(order), settings.batch_size)):
                    gradient, logged = gradient_of(weights, collector.turns, own, advantages[own], returns[own], terms)
                    adam_step(weights, moments, gradient, rate)
                    figures.append(logged | {"learning_rate": rate})
            lesson.report(collector.steps)
    return Learnt(
        weights,
        moments,
        {},
        {name: float(np.mean([each[name] for each in figures])) for name in LOGGED},
        collector.seconds,
    )
