"""Playing a batch of episodes, and recording what the metrics need."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..agents.finding import Agent, is_agent, make_agent
from ..envs.vector import VoISchedVectorEnv
from ..model.objective import planned_costs
from ..model.observation import replace_covariance
from ..model.sensors import count_drained
from ..model.types import Array
from ..scenario.scenario import Scenario

# Three disjoint ranges, so that no agent is scored on an episode that it was trained or selected on.
VALIDATION_SEEDS = 2**60
TRAINING_SEEDS = 2**62


class Trace(NamedTuple):
    """Each array is (episodes, horizon)."""

    cost: Array
    sensors: Array
    power: Array
    violated: Array
    squared_error: Array
    nees: Array
    drained: Array  # share of the sensors whose battery cannot pay any more


class Played(NamedTuple):
    trace: Trace
    decision_seconds: float
    inexact_decisions: int


class Driver:
    """Asks an agent for its actions, carrying its state and telling it when episodes start."""

    def __init__(self, agent: Agent, seeds: Sequence[int]) -> None:
        self.agent, self._slots = agent, len(seeds)
        self.state: Any = None
        self.starting = True
        if hasattr(agent, "begin_episodes"):
            # Hashed, so that an agent can seed its own draws but is not handed the episode's future.
            agent.begin_episodes([int(np.random.SeedSequence([seed, 1]).generate_state(1)[0]) for seed in seeds])

    def act(self, observations: Array) -> Any:
        starts = np.full(self._slots, self.starting)
        answer = self.agent.predict(observations, state=self.state, episode_start=starts, deterministic=True)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(f"predict must return (action, state), not a bare {type(answer).__name__}")
        action, self.state = answer
        self.starting = False
        return action


def _nees(error: Array, covariance: Array) -> Array:
    try:
        weighted = np.linalg.solve(covariance, error[..., None])[..., 0]
    except np.linalg.LinAlgError:
        weighted = (np.linalg.pinv(covariance, hermitian=True) * error[:, None, :]).sum(axis=2)
    return (error * weighted).sum(axis=1)


def play(agent: Any, scenario: Scenario, seeds: Sequence[int]) -> Played:
    """One episode for each seed. ``agent`` is an agent, or anything that ``make_agent`` takes."""
    env = VoISchedVectorEnv(len(seeds), scenario)
    if not is_agent(agent):
        agent = make_agent(agent, env)
    driver, batch = Driver(agent, seeds), env._simulator.batch
    inexact_before = getattr(agent, "inexact_decisions", 0)
    trace = Trace(*np.zeros((len(Trace._fields), len(seeds), scenario.horizon)))
    seconds = np.empty(scenario.horizon)
    observations, _ = env.reset(seed=seeds)
    for step in range(scenario.horizon):
        started = time.perf_counter()
        actions = driver.act(observations)
        seconds[step] = time.perf_counter() - started
        observations, rewards, _, _, info = env.step(actions)
        error = info["state"] - info["estimate"]
        trace.cost[:, step] = -rewards
        trace.sensors[:, step] = info["scheduled"].sum(axis=1)
        trace.power[:, step] = info["power"]
        trace.violated[:, step] = info["violated"]
        trace.squared_error[:, step] = np.square(error).sum(axis=1)
        trace.nees[:, step] = _nees(error, batch.belief.posterior)
        if scenario.battery_energy:
            count_drained(env._simulator.model.channel, batch.sensors, trace.drained[:, step])
    if scenario.horizon > 1:
        seconds[0] = seconds[1:].mean()  # the first decision may include compilation
    trace.drained[:] /= scenario.num_sensors
    return Played(trace, float(seconds.sum()), getattr(agent, "inexact_decisions", 0) - inexact_before)


def play_floor(scenario: Scenario, seeds: Sequence[int]) -> Played:
    """The cost that no policy can beat: each step's optimum with the process noise as prior.

    No prior is smaller, a lost packet never helps, and staying silent keeps every battery full.
    """
    env = VoISchedVectorEnv(len(seeds), scenario)
    optimum: Any = make_agent("optimum", env)
    model, reader = env._simulator.model, env._simulator.reader
    trace = Trace(*np.zeros((len(Trace._fields), len(seeds), scenario.horizon)))
    observations, _ = env.reset(seed=seeds)
    for step in range(scenario.horizon):
        replace_covariance(model.objective.required, model.process.noise, observations)
        chosen, _ = optimum.predict(observations)
        planned_costs(model.objective, model.kinds, reader.situation(observations), chosen, trace.cost[:, step])
        observations, *_ = env.step(np.zeros_like(chosen))
    return Played(trace, 0.0, optimum.inexact_decisions)
