"""One step of dynamic programming over the joint state of all sensors, which is called a *sweep*.

An array of values has an axis for each sensor. Sensors move independently, so an expectation is taken along one axis
after another, and no matrix over the joint states is ever made. Joint actions that begin alike share that work.

Where it is left to chance which actions are on offer, that is no part of the state. A sweep averages over it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array
from .mdp import SILENCE, Mdp

_OVERHEAD = 30_000  # the work of any product with a matrix, in products of a chance and a value
_PASSES = 6  # each such product also passes over the values, which takes as long as so many chances for a state
_BLOCK = 4_096  # states, whose costs stay in the processor's cache


class Choice(NamedTuple):
    """One action of one sensor."""

    action: int
    pool: int
    transition: Any  # (states, next states)
    cost: Array  # (states, 1)


def _ever_allowed(mdp: Mdp) -> Array:
    return np.flatnonzero(np.isfinite(mdp.cost).any(axis=1))


def choices_of(mdp: Mdp, states: int, next_states: int) -> list[Choice]:
    """Return the actions that are ever allowed, from the first so many states to the first so many."""
    return [
        Choice(each, mdp.pool_of(each), mdp.matrix(each)[:states, :next_states], mdp.cost[each, :states, None])
        for each in _ever_allowed(mdp).tolist()
    ]


def _expected(sensors: Sequence[list[Choice]], values: Array, slots: list[int]) -> Iterator[tuple[list[int], Array]]:
    """Yield each joint action that fits into the pools' slots, with its cost plus the next state's expected value.

    Each sensor works on the first axis, and moves that to the end. So after all, the axes are in order again.
    """
    if not sensors:
        yield [], values
        return
    rows = values.reshape(sensors[0][0].transition.shape[1], -1)
    for action, pool, transition, cost in sensors[0]:
        left = slots.copy()
        left[pool] -= action != SILENCE
        if left[pool] >= 0:
            expected = transition @ rows
            expected += cost
            for others, result in _expected(sensors[1:], expected.T, left):
                yield [action, *others], result


def _rivals(mdps: Sequence[Mdp]) -> list[list[tuple[int, int, float]]]:
    """Return the sets of actions of which chance offers one. Each has its sensor, its index and its chance."""
    sets: dict[tuple[int, int], list[tuple[int, int, float]]] = {}
    for sensor, mdp in enumerate(mdps):
        for action, chance in enumerate(mdp.on_offer, 1):
            sets.setdefault((sensor, mdp.pool_of(action)), []).append((sensor, action, chance))
    return list(sets.values())


def _counts_of_joint_actions(packets: Sequence[int], slots: int) -> Iterator[float]:
    """Yield the number of joint actions of one sensor after another, each of which has so many ways to send."""
    ways = np.zeros(min(slots, len(packets)) + 1)  # by the slots that they take
    ways[0] = 1.0
    for count in packets:
        ways[1:] += ways[:-1] * count
        yield ways.sum()


def work_of_sweep(mdps: Sequence[Mdp], slots: Sequence[int], states: Any) -> Any:
    """Return the work of one sweep over so many joint states, or a little more."""
    work = 0.0
    counts = _counts_of_joint_actions([len(_ever_allowed(mdp)) - 1 for mdp in mdps], sum(slots))
    for mdp, count in zip(mdps, counts, strict=True):
        work += count * (states * (mdp.transition.nnz / mdp.cost.size + _PASSES) + _OVERHEAD)
    if rivals := _rivals(mdps):
        *_, offered = _counts_of_joint_actions([len(slots)] * len(mdps), sum(slots))
        work += math.prod(float(len(each)) for each in rivals) * (states * offered + _OVERHEAD)
    return work


class Sweeper:
    """Sweeps for sensors that share so many slots in each pool.

    Attributes:
        actions: (joint actions, N) Each sensor's action.
        draws: For each way in which chance may offer the actions: its chance, and the joint actions on offer. It is
            empty if all always are.
    """

    def __init__(self, mdps: Sequence[Mdp], slots: Sequence[int]) -> None:
        self._slots = list(slots)
        sensors = [choices_of(mdp, 1, 1) for mdp in mdps]
        self.actions = np.array([actions for actions, _ in _expected(sensors, np.zeros(1), self._slots)])
        self._has_all_on_offer = np.array([not mdp.on_offer for mdp in mdps])
        rivals = _rivals(mdps)
        self.draws = [self._draw(each) for each in itertools.product(*rivals)] if rivals else []

    def _draw(self, offers: Sequence[tuple[int, int, float]]) -> tuple[float, Array]:
        is_offered = (self.actions == SILENCE) | self._has_all_on_offer
        for sensor, action, _ in offers:
            is_offered[:, sensor] |= self.actions[:, sensor] == action
        return math.prod(chance for *_, chance in offers), np.flatnonzero(is_offered.all(axis=1))

    def _mean_of_least(self, costs: list[Array]) -> Array:
        """Return, for each state, the mean over the draws of the least cost on offer."""
        means = np.zeros(len(costs[0]))
        for start in range(0, len(means), _BLOCK):
            block = np.array([each[start : start + _BLOCK] for each in costs])
            for chance, offered in self.draws:
                means[start : start + _BLOCK] += chance * block[offered].min(axis=0)
        return means

    def sweep(self, sensors: Sequence[list[Choice]], values: Array, best: Array | None = None) -> Array:
        """Return the least cost from one QI earlier. Without draws, write its joint action into ``best``, from 0."""
        all_costs = (costs for _, costs in _expected(sensors, values, self._slots))
        if self.draws:
            return self._mean_of_least([costs.ravel() for costs in all_costs])
        least = next(all_costs)
        for index, costs in enumerate(all_costs, 1):
            if best is not None:
                np.copyto(best.reshape(costs.shape), index, where=costs < least, casting="unsafe")
            np.minimum(least, costs, out=least)
        return least.ravel()
