"""What a planner may ask of the model. Both functions work from the observation and the scenario alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..engine.parts import World
from ..engine.simulator import Simulator
from ..model.links import MOST_PATTERNS, expected_costs
from ..model.transition import GRANT, PAY
from ..model.types import Array
from .copies import scenario_of
from .layers import refuse_changed
from .vector import VoISchedVectorEnv, each_seed

_IMAGINED = 0x6A09E667F3BCC908  # keeps these keys apart from the small numbers that users give as seeds


class _Imagined(VoISchedVectorEnv):
    world = World.MODELLED  # a recording is the future

    def assume(self, observation: ArrayLike, seed: int | Sequence[int] | None) -> None:
        values = self.simulator.decoder.checked(observation)
        if len(values) != 1:
            raise ValueError(f"imagine starts from one observation, not from {len(values)}; call it for each")
        seeds = each_seed(int(np.random.default_rng().integers(2**62)) if seed is None else seed, self.num_envs)
        if None in seeds:
            raise ValueError("a list of seeds must have a whole number for each copy")
        self._keys = np.array([((each or 0) ^ _IMAGINED) % 2**64 for each in seeds], np.uint64)
        self.simulator.assume(values, self._keys)
        self._started = True

    def _new_generator(self, index: int) -> np.random.Generator:
        return np.random.default_rng(self._keys[index])


def imagine(
    env: Any, observation: ArrayLike, copies: int = 1, seed: int | Sequence[int] | None = None
) -> VoISchedVectorEnv:
    """A native vector environment whose episodes all continue from one observation. It is ready to step.

    Each copy draws its own truth from the belief, and has fresh randomness. A recorded track and recorded readings
    are replaced by the filter's model of them. The episodes end at the horizon, as the real one does.

    Args:
        env: An environment, what a factory is handed, or a ``Scenario``.
        observation: One observation, as the environment gave it.
        copies: The number of environments.
        seed: Copy i gets ``seed + i``. With a list, copies that share a seed share their luck, which makes a
            comparison of two actions far more precise.
    """
    refuse_changed(env, "imagine")
    imagined = _Imagined(copies, scenario_of(env))
    imagined.assume(observation, seed)
    return imagined


def expected_cost(env: Any, observation: ArrayLike, actions: ArrayLike) -> Array:
    """This QI's cost for each action, averaged exactly over the packets that may be lost.

    Requests are dropped as the environment drops them. The result has the shape of ``actions`` less its last axis.

    Args:
        env: An environment, what a factory is handed, or a ``Scenario``.
        observation: One observation, or one for each action.
        actions: One action, or rows of them.
    """
    refuse_changed(env, "expected_cost")
    scenario, shape = scenario_of(env), np.shape(actions)
    count, targets = int(np.prod(shape[:-1])), scenario.num_targets
    simulator = Simulator(scenario, max(count, 1), world=World.SHOWN)
    values = simulator.decoder.checked(observation)
    if len(values) not in (1, count):
        raise ValueError(f"give one observation, or one for each of the {count} actions, not {len(values)}")
    if not count:
        return np.empty(shape[:-1])
    simulator.assume(values, np.zeros(count, np.uint64))
    simulator.request(actions, (*shape[:-1], simulator.decoder.links))
    simulator.run(GRANT | PAY, out := simulator.new_outcome())
    situation, rows = simulator.decoder.situation(values), np.arange(count * targets) % (len(values) * targets)
    costs = expected_costs(simulator.model.objective, situation, out.scheduled.reshape(len(rows), -1), rows)
    if np.isnan(costs).any():
        raise ValueError(
            f"an action has over {MOST_PATTERNS:,} patterns of losses, the limit; average over imagine instead"
        )
    return costs.reshape(*shape[:-1], targets).sum(axis=-1)
