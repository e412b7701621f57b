"""The opponent in a ranking by power: it spends a budget of violations where keeping the requirements costs most.

It plays as ``min-power``, but keeps silent whenever that would need more watts than a threshold. It finds the lowest
threshold that keeps the budget by bisection, on trial episodes.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from voi_gym.agents.kit import DEFAULT_BUDGET, TRIAL_SEED, Array, Scenario, Situation, notify, number, started

from .exact import MinPower

_TRIAL_QIS = 100_000  # in all trial episodes together
_FEWEST_EPISODES = 30
_MOST_EPISODES = 1000
_HALVINGS = 6  # the steps of the bisection, each of which plays trial episodes
# In standard errors. As many other episodes, with their own luck, then keep the budget with a chance of 95 %.
_MARGIN = 1.645 * math.sqrt(2)


class _WithThreshold(MinPower):
    """``min-power``, but silent whenever its set would need more than ``threshold`` watts."""

    threshold = math.inf

    def choose(self, situation: Situation) -> Array:
        chosen = super().choose(situation)
        targets = self.model.site.targets
        watts = np.where(chosen, situation.power, 0.0).reshape(len(chosen) // targets, -1).sum(axis=1)
        return chosen & np.repeat(watts <= self.threshold, targets)[:, None]


def _trial(scenario: Scenario, threshold: float, seeds: Array) -> tuple[Array, Array]:
    """Play these episodes. Return the watts of each QI (episodes, QIs), and each episode's share of violations."""
    agent = _WithThreshold(scenario)
    agent.threshold = threshold
    simulator = started(scenario, seeds.tolist())
    out = simulator.new_outcome()
    watts = np.empty((len(seeds), scenario.horizon))
    violated = np.empty(watts.shape)
    for step in range(scenario.horizon):
        actions, _ = agent.predict(simulator.observations)
        simulator.request(actions, actions.shape)
        simulator.step(out)
        watts[:, step] = out.power
        violated[:, step] = out.violated
    return watts, violated.mean(axis=1)


def _upper_limit(shares: Array) -> float:
    """Return a share of violations that other episodes would hardly exceed, given that of each trial episode."""
    return float(shares.mean() + _MARGIN * shares.std(ddof=1) / math.sqrt(len(shares)))


@lru_cache(16)
def _threshold_for(scenario: Scenario, budget: float) -> float | None:
    """Return the lowest threshold found that keeps the budget on trial episodes, or None if none does.

    A silence makes the next QI dearer, so one leads to others. The threshold is therefore searched by playing.
    """
    episodes = np.clip(_TRIAL_QIS // scenario.horizon, _FEWEST_EPISODES, _MOST_EPISODES)
    seeds = TRIAL_SEED + np.arange(episodes)
    watts, without_silence = _trial(scenario, math.inf, seeds)
    if _upper_limit(without_silence) > budget:
        return None
    best = math.inf
    low = 0.0  # shares of min-power's QIs that lie above the threshold
    high = budget
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        threshold = float(np.quantile(watts, 1 - middle))
        shares = without_silence.copy()
        affected = watts.max(axis=1) > threshold  # the others would go as before
        if affected.any():
            _, shares[affected] = _trial(scenario, threshold, seeds[affected])
        if _upper_limit(shares) <= budget:
            low = middle
            best = threshold
        else:
            high = middle
    return best


class Budgeted(_WithThreshold):
    """``min-power``, but silent whenever its set would need more watts than a threshold.

    The threshold is chosen on trial episodes of the scenario, which no leaderboard scores.

    Args:
        env: The environment.
        max_violation: The share of the QIs in which it may violate a requirement.
    """

    def __init__(self, env: Any, max_violation: float = DEFAULT_BUDGET) -> None:
        self.max_violation = number(0, 1)("max_violation", max_violation)
        super().__init__(env)

    def prepare(self) -> None:
        threshold = _threshold_for(self.scenario, self.max_violation)
        if threshold is None:
            notify(
                f"min-power has no room below {100 * self.max_violation:g} % of violations here, so budgeted plays as "
                "that does"
            )
        self.threshold = math.inf if threshold is None else threshold
