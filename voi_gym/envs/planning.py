"""What a planner may ask of the model. Both functions work from the observation and the scenario alone."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..engine.actions import read_action
from ..engine.decoder import decoder_for
from ..engine.link_decoder import link_decoder_for, require_polling
from ..engine.simulator import simulator_for
from ..engine.world import World
from ..model.links import MOST_PATTERNS
from ..model.phases import SEND
from ..model.types import Array
from ..scenario.defaults import EKF
from ..scenario.rules import objective_of
from ..scenario.scenario import Scenario
from ..tools.messages import notify
from .belief_checks import check_belief_is_consistent, gate_warning
from .played_scenarios import scenario_of
from .rewards import reward_of
from .vector import VoISchedVectorEnv, each_seed
from .wrapper_effects import WrapperEffects, changed_observations_error, effects_of

_IMAGINED = 0x6A09E667F3BCC908  # keeps these keys apart from the small numbers that users give as seeds
_SAMPLES = 4096
_LINKS_AT_ONCE = 500_000
_ROUGH = 0.05  # a larger standard error, as a share of the cost, gets a notice


class _Imagined(VoISchedVectorEnv):
    world = World.MODELLED  # a recording is the future

    def start_from(self, observation: ArrayLike, seed: int | Sequence[int] | None) -> None:
        values = self.simulator.decoder.checked(observation)
        if len(values) != 1:
            raise ValueError(f"imagine starts from one observation, not from {len(values)}; call it for each")
        seeds = each_seed(int(np.random.default_rng().integers(2**62)) if seed is None else seed, self.num_envs)
        if None in seeds:
            raise ValueError("a list of seeds must have a whole number for each copy")
        self._keys = np.array([((each or 0) ^ _IMAGINED) % 2**64 for each in seeds], np.uint64)
        self.simulator.start_from(values, self._keys)
        self._started = True

    def _new_generator(self, index: int) -> np.random.Generator:
        return np.random.default_rng(self._keys[index])


def _scenario_for(asker: str, env: Any, effects: WrapperEffects) -> Scenario:
    """Return the scenario to plan for. An environment whose costs would differ from that scenario's is refused."""
    if effects.observations_changed_by:
        raise changed_observations_error(asker, effects.observations_changed_by)
    scenario = scenario_of(env)
    require_polling(decoder_for(scenario))
    fix = "to plan for the scenario's own cost, pass env.unwrapped.scenario"
    if wrapper := effects.reward_changed_by:
        raise ValueError(f"{asker} knows the scenario alone, and {wrapper} changes the reward; {fix}")
    if wrapper := effects.step_overridden_by:
        notify(f"{asker} knows the scenario alone, and leaves out whatever {wrapper} does in a step; {fix}")
    check_belief_is_consistent(scenario, asker)
    return scenario


def imagine(
    env: Any, observation: ArrayLike, copies: int = 1, seed: int | Sequence[int] | None = None
) -> VoISchedVectorEnv:
    """A native vector environment whose episodes all continue from one observation. It is ready to step.

    Each copy draws its own truth from the belief, and has fresh randomness. A recorded track and recorded readings
    are replaced by the filter's model of them. The episodes end at the horizon or the time limit, as the real one
    does, and have its keyword ``reward``.

    This and ``expected_cost`` know only the scenario and the observation. Where that is not enough, they say so:

    | case | why | what happens |
    | --- | --- | --- |
    | a wrapper changes the reward | They know our cost alone. | Both refuse. |
    | another wrapper has its own ``step`` | It may change anything. | Both give a notice. |
    | a gate below 0.999 | It rejects good readings just when the belief is off. | This warns, and the other refuses. |
    | the real error is paid, and the filter is overconfident | The truth is drawn from the belief. | Both refuse. |
    | a channel has hidden state and no ``infer`` | The observation does not show that state. | This refuses. |

    Args:
        env: An environment, what a factory is handed, or a ``Scenario``.
        observation: One observation, as the environment gave it.
        copies: The number of environments.
        seed: Copy i gets ``seed + i``. With a list, copies that share a seed share their luck, which makes a
            comparison of two actions far more precise.
    """
    effects = effects_of(env)
    scenario = _scenario_for("imagine", env, effects)
    limit = effects.time_limit
    if warning := gate_warning(scenario):
        notify(warning)
    steps = limit and min(limit, scenario.horizon)
    imagined = _Imagined(copies, scenario, max_episode_steps=steps, reward=reward_of(env).name)
    imagined.start_from(observation, seed)
    return imagined


def _follows_from_losses(scenario: Scenario) -> bool:
    """Return whether the expected cost depends only on which packets arrive, and not on what they hold."""
    curved = not objective_of(scenario).follows_covariance and any(kind.measure for kind in scenario.sensor_kinds)
    return scenario.estimator == EKF and not (scenario.outlier_gate or curved)


def _over_losses(scenario: Scenario, observations: Array, actions: Array) -> Array:
    """Return each action's expected cost, as an exact sum over all patterns of lost packets."""
    simulator = simulator_for(scenario, len(actions), world=World.SHOWN)
    simulator.start_from(observations, np.zeros(len(actions), np.uint64))
    simulator.request(actions, actions.shape)
    simulator.run(SEND, out := simulator.new_outcome())
    costs = require_polling(simulator.decoder).expected_costs(observations, out.scheduled)
    if np.isnan(costs).any():
        raise ValueError(
            f"an action has over {MOST_PATTERNS:,} patterns of losses, the limit; average over imagine instead"
        )
    return costs


def _over_samples(scenario: Scenario, observations: Array, actions: Array) -> Array:
    """Return each action's expected cost, as a mean over imagined steps.

    Their luck follows from the observation, so all actions meet the same, and a second call gives the same.
    """
    size = min(_SAMPLES, 2 ** max(_LINKS_AT_ONCE // actions.shape[1], 1).bit_length())
    simulator = simulator_for(scenario, size, world=World.SHOWN)
    costs = np.empty((len(actions), _SAMPLES // size, size))
    for at, action in enumerate(actions):
        observation = observations[at % len(observations)]
        out = simulator.new_outcome()
        generator = np.random.default_rng(zlib.crc32(observation.tobytes()))
        for own in costs[at]:
            simulator.start_from(observation[None], generator.integers(2**64, size=size, dtype=np.uint64))
            simulator.request(np.tile(action, (size, 1)), (size, len(action)))
            simulator.exchange(out)
            own[:] = -out.reward
    means = costs.mean(axis=(1, 2))
    if (costs.std(axis=(1, 2)) > _ROUGH * _SAMPLES**0.5 * means).any():
        notify(
            f"expected_cost averages {_SAMPLES:,} imagined steps here, and some of its values have a standard error "
            f"above {100 * _ROUGH:g} %; for more precision, average over more copies of imagine"
        )
    return means


def expected_cost(env: Any, observation: ArrayLike, actions: ArrayLike) -> Array:
    """This QI's cost for each action, averaged exactly over the packets that may be lost.

    Requests are dropped as the environment drops them. The result has the shape of ``actions`` less its last axis.
    Where the cost depends on the readings' values, as with a gate or your own estimator, it is the mean of 4,096
    imagined steps instead. A gate below 0.999 and a wrapper that changes the reward are refused.

    Args:
        env: An environment, what a factory is handed, or a ``Scenario``.
        observation: One observation, or one for each action.
        actions: One action, or rows of them.
    """
    scenario = _scenario_for("expected_cost", env, effects_of(env))
    shape = np.shape(actions)[:-1]
    if warning := gate_warning(scenario):
        raise ValueError(f"expected_cost would be too low, as {warning}")
    decoder = link_decoder_for(scenario)
    count = math.prod(shape)
    values = decoder.checked(observation)
    requests = np.empty((count, decoder.links), np.uint8)
    if len(values) not in (1, count):
        raise ValueError(f"give one observation, or one for each of the {count} actions, not {len(values)}")
    if not count:
        return np.empty(shape)
    read_action(actions, (*shape, decoder.links), requests.reshape(-1))
    average = _over_losses if _follows_from_losses(scenario) else _over_samples
    return average(scenario, values, requests.view(bool)).reshape(shape)[()]
