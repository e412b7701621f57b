"""The planner that keeps to a mean rate of packets.

It plans with a price on each packet, and sends only those that save more than a threshold. At the right threshold, some
state is on the edge: with its packets the rate is too high, and without them it is too low. So in each QI, each sensor
draws between two thresholds that lie close together. Trial episodes find those two, and the chance of each.
"""

import copy
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from voi_gym.agents.kit import TRIAL_SEED, Array, Scenario, started

from ..draws import DrawingAgent
from .priced import LONGEST_TRIAL, PricedPlanner

PlannerClass = Callable[[Scenario, float], PricedPlanner]

_PER_DOUBLING = 32  # thresholds. They are the powers of 2 ** (1 / 32), and are numbered by their exponent
_CLOSE = 0.004  # in those numbers. The search ends when it has the best to within this
_TRIAL_DECISIONS = 1_500_000  # of all sensors in all trial episodes
_FEWEST_EPISODES = 8
_MOST_EPISODES = 20_000
_MARGIN = 2.0  # standard errors of the trials' rate, by which that stays below the limit


def _choose(planner: PricedPlanner, observations: Array, number: float, draws: Array) -> Array:
    """Return the links (E, links). A number between two whole ones stands for a draw between their thresholds."""
    least = 2 ** (np.floor(number + draws) / _PER_DOUBLING)
    return planner.choose(planner.decoder.decoded(observations), least.reshape(-1, 1)).reshape(len(observations), -1)


def _started_trials(scenario: Scenario, steps: int) -> Any:
    """Return a simulator that is in the first QI of the trial episodes."""
    decisions = min(steps, LONGEST_TRIAL) * scenario.num_targets
    episodes = int(np.clip(_TRIAL_DECISIONS // decisions, _FEWEST_EPISODES, _MOST_EPISODES))
    return started(scenario, range(TRIAL_SEED, TRIAL_SEED + episodes))


def _rate_at_most(planner: PricedPlanner, number: float, simulator: Any, steps: int) -> float:
    """Play the simulator's episodes. Return a mean rate that other episodes of so many QIs hardly exceed.

    An episode that is longer than a trial is taken to go on as in the trial's second half.
    """
    played = min(steps, LONGEST_TRIAL)
    episodes = simulator.size
    out = simulator.new_outcome()
    generator = np.random.default_rng(TRIAL_SEED)
    packets = np.empty((played, episodes))
    for step in range(played):
        draws = generator.random((episodes, planner.scenario.num_targets))
        actions = _choose(planner, simulator.observations, number, draws)
        simulator.request(actions, actions.shape)
        simulator.step(out)
        packets[step] = actions.sum(axis=1)
    rates = (packets.sum(axis=0) + (steps - played) * packets[played // 2 :].mean(axis=0)) / steps
    return float(rates.mean() + _MARGIN * rates.std(ddof=1) / math.sqrt(episodes))


@lru_cache(16)
def _number_for(planner_class: PlannerClass, scenario: Scenario, max_packets: float, steps: int) -> float:
    """Return the number of the lowest threshold that keeps the rate. It is -inf if none is needed."""
    from scipy.optimize import brentq  # slow to import

    planner = planner_class(scenario, max_packets)
    trials = _started_trials(scenario, steps)
    tried: dict[float, float] = {}

    def excess(number: float) -> float:
        if number not in tried:
            tried[number] = _rate_at_most(planner, number, copy.deepcopy(trials), steps) - max_packets
        return tried[number]

    if excess(-math.inf) <= 0:
        return -math.inf
    start = round(_PER_DOUBLING * math.log2(planner.plan.price or 1.0))
    is_too_low = excess(start) > 0
    near = start
    stride = 1 if is_too_low else -1
    while (excess(start + stride) > 0) == is_too_low:
        near = start + stride
        stride *= 4
    brentq(excess, near, start + stride, xtol=_CLOSE)
    return min(number for number, above in tried.items() if above <= 0)


class RateKeeper(DrawingAgent):
    """``planner``, with at most ``max_packets`` packets in a QI on average over the episodes that are played."""

    def __init__(self, env: Any, planner_class: PlannerClass, max_packets: float) -> None:
        self.max_packets = max_packets
        self._planner_class = planner_class
        super().__init__(env)

    def prepare(self) -> None:
        self._planner = self._planner_class(self.scenario, self.max_packets)
        self._number = _number_for(self._planner_class, self.scenario, self.max_packets, self.steps)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        actions = np.empty((len(observations), self.decoder.links), bool)
        for rows, own in self.in_turn(observations):
            actions[rows] = _choose(self._planner, own, self._number, self.uniform(rows, self.scenario.num_targets))
        return actions, state
