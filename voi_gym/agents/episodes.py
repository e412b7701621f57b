"""Playing episodes, in the plain loop or as a batch, and recording what the metrics need."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..engine.simulator import Simulator
from ..envs.common import EVALUATED_QUEUE
from ..envs.task import Task
from ..envs.unwrapping import layers_of
from ..envs.vector import VoISchedVectorEnv
from ..envs.view_wrapper import ViewWrapper
from ..model.types import Array, Outcome
from ..scenario.provenance import record
from ..scenario.scenario import Scenario
from ..tools.global_random import EPISODE_GENERATORS, global_state
from ..tools.machine import check_memory
from ..tools.messages import collected_notices
from .calling import describe_error
from .driver import BaseDriver, CallConvention, all_trusted
from .finding import TAKEN_AS_FACTORY
from .play_rules import all_metrics, play_rules_of

# Three disjoint ranges, so that no agent is scored on an episode that it was trained or selected on.
VALIDATION_SEEDS = 2**60
TRAINING_SEEDS = 2**62
LONGEST_EPISODE = 1_000_000
_TRIAL_STEPS = 100


# The cost and each metric's curve, by name. Each is (episodes, steps), with NaN once an episode has ended.
Trace = dict[str, Array]
Counts = Mapping[str, Mapping[int, int]]  # by each histogram's name, how often each value came up


def curve_names() -> list[str]:
    """Return the names of the cost's curve and of all problems' metrics. One that a problem lacks stays at 0."""
    return list(dict.fromkeys(["cost", *(metric.curve for metric in all_metrics())]))


def blank_trace(episodes: int, steps: int, fill: float = np.nan) -> Trace:
    """Allocate the curves for so many episodes. More than fit into memory are refused."""
    names = curve_names()
    check_length(steps)
    check_memory(f"the record of {episodes:,} episodes", 25.0 * len(names) * episodes * steps, "play fewer at once")
    return {name: np.full((episodes, steps), fill) for name in names}


class Played(NamedTuple):
    """What was recorded of some episodes."""

    trace: Trace
    decision_seconds: float
    inexact_decisions: int
    scenarios: Sequence[dict[str, Any]] = ()  # the different ones that a user's environment ran, as records
    counts: Counts = {}  # noqa: RUF012


def check_length(steps: int) -> None:
    """Refuse episodes that are too long to record."""
    if steps > LONGEST_EPISODE:
        raise ValueError(
            f"an episode that is scored may have {LONGEST_EPISODE:,} steps, the limit, not {steps:,}; lower horizon"
        )


def mean_per_episode(values: Array) -> Array:
    """Return the mean of each row of a curve (episodes, steps), over the steps that were played."""
    return np.nanmean(values, axis=1) if np.isnan(values).any() else values.mean(axis=1)


class _Recorder:
    """Records the cost and the metrics of each step: their curves in ``trace``, and their histograms in ``counts``."""

    def __init__(self, task: Task, episodes: int) -> None:
        self.trace = blank_trace(episodes, task.steps)
        metrics = [each for each in play_rules_of(task.scenario).metrics if each.applies(vars(task.scenario))]
        self._histograms = {each.histogram for each in metrics if each.histogram}
        self.counts: dict[str, Counter[int]] = {each.name: Counter() for each in self._histograms}

    def record(self, episodes: slice, step: int, rewards: Any, simulator: Simulator, out: Outcome) -> None:
        info = simulator.info(out) | {"uncertainty": out.uncertainty}
        measured = {"cost": np.negative(rewards, dtype=float)}
        for metric in play_rules_of(simulator.scenario).metrics:
            if metric.curve not in measured:
                measured[metric.curve] = metric.measure(simulator, info)
        if not np.isfinite(list(measured.values())).all():
            raise ValueError("the reward or the filter's numbers overflowed")
        for name, curve in self.trace.items():
            curve[episodes, step] = measured.get(name, 0.0)
        for histogram in self._histograms:
            values, times = np.unique(histogram.values(simulator), return_counts=True)
            self.counts[histogram.name].update(dict(zip(values.tolist(), times.tolist(), strict=True)))


class _RecordingWrapper(gym.Wrapper[Any, Any, Any, Any]):
    """Hands each step's reward, and what went on beneath all wrappers, to a recorder. It changes nothing.

    Behind the turn view, the rewards of a QI's turns are added up.
    """

    def __init__(self, env: gym.Env[Any, Any], recorder: _Recorder) -> None:
        super().__init__(env)
        self._base: Any = env.unwrapped
        self._recorder = recorder
        self._views = [layer for layer in layers_of(env) if isinstance(layer, ViewWrapper)]
        self._rewards: list[Any] = []  # of the present QI
        self._episode = -1
        self._step = 0
        self.scenarios: dict[Scenario, None] = {}  # those that were played, in order

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(**options)
        self._rewards = []
        self._episode += 1
        self._step = 0
        self.scenarios[self._base.scenario_queue.playing] = None
        return result

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self._step == self._recorder.trace["cost"].shape[1]:
            raise ValueError(f"the environment goes on past its horizon of {self._step} steps; raise horizon")
        result = self.env.step(action)
        self._rewards.append(result[1])
        if any(view.turn for view in self._views):
            return result
        episode = slice(self._episode, self._episode + 1)
        self._recorder.record(episode, self._step, [sum(self._rewards)], self._base.simulator, self._base.outcome)
        self._rewards = []
        self._step += 1
        return result


@contextlib.contextmanager
def evaluating(env: Any) -> Iterator[Any]:
    """Mark an environment as the one that is being evaluated, and close it when the block ends."""
    token = EVALUATED_QUEUE.set(env.unwrapped.scenario_queue)
    of_generators = EPISODE_GENERATORS.set(None)
    try:
        yield env
    finally:
        EVALUATED_QUEUE.reset(token)
        EPISODE_GENERATORS.reset(of_generators)
        env.close()


def make_driver(agent: Any, env: Any, convention: CallConvention) -> BaseDriver:
    """Make what asks the agent for its actions, as the environment's problem requires."""
    return play_rules_of(env.unwrapped.scenario_queue.playing).make_driver(agent, env, convention)


def _decision_totals(driver: BaseDriver) -> tuple[float, int]:
    """Return the seconds that a driver's agents spent on decisions, and how many of those were cut short."""
    return sum(each.seconds for each in driver.drivers), sum(each.inexact for each in driver.drivers)


def play_in_order(agent: Any, task: Task, seeds: Sequence[int], convention: CallConvention) -> Played:
    """Play the seeds one after another in the plain loop, with a new environment and a fresh agent."""
    recorder = _Recorder(task, len(seeds))
    with evaluating(task.make_for_scoring()) as env:
        driver = make_driver(agent, env, convention)
        watched = _RecordingWrapper(env, recorder)
        driver.play(watched, seeds)
    scenarios = [record(each) for each in watched.scenarios if task.spec]
    return Played(recorder.trace, *_decision_totals(driver), scenarios, recorder.counts)


def play_batch(agent: Any, task: Task, seeds: Sequence[int], convention: CallConvention) -> Played:
    """Play all seeds at once on a native vector environment. The task may have no wrappers.

    An agent that draws its actions must draw from ``EPISODE_GENERATORS``, as the episodes would share the global ones.
    """
    recorder = _Recorder(task, len(seeds))
    with evaluating(VoISchedVectorEnv(len(seeds), task.scenario, max_episode_steps=task.limit, copy=False)) as envs:
        driver = make_driver(agent, envs, convention)
        trusted = all_trusted(driver)  # only our own agents get the array that the next step changes
        observations, _ = envs.reset(seed=seeds)
        driver.begin(seeds)
        before = None if convention.deterministic or trusted else global_state()
        for step in range(task.steps):
            actions = driver.act(observations if trusted else observations.copy())
            observations, rewards, *_ = envs.step(actions)
            recorder.record(slice(None), step, rewards, envs.simulator, envs.outcome)
            if before and global_state() != before:
                raise ValueError("it draws from the global random generators, which the episodes would share")
    return Played(recorder.trace, *_decision_totals(driver), counts=recorder.counts)


def play(agent: Any, env: Task | Scenario, seeds: Sequence[int]) -> Played:
    """Play the seeds in the quickest way, unchecked. This is for our own agents, which play alike in a batch."""
    task = Task.of(env)
    return (play_in_order if task.wrappers else play_batch)(agent, task, seeds, CallConvention())


def _run_trial(agent: Any, task: Task, seed: int, convention: CallConvention) -> tuple[CallConvention, BaseDriver]:
    """Try the agent for one episode. Return the convention, with ``copied`` set if need be, and the driver."""
    with collected_notices(), evaluating(task.make_for_scoring()) as env:
        driver = make_driver(agent, env, convention)
        if not all_trusted(driver):
            twice = zip(driver.drivers, make_driver(agent, env, convention).drivers, strict=True)
            if any(one.made is other.made for one, other in twice):  # an object, or a factory that hands out just one
                convention = convention._replace(copied=True)
                driver = make_driver(agent, env, convention)
            driver.run_trial(gym.wrappers.TimeLimit(env, _TRIAL_STEPS), seed)
        return convention, driver


def find_convention(agent: Any, task: Task, seed: int, deterministic: bool = True) -> tuple[CallConvention, BaseDriver]:
    """Return the first way of calling an agent with which it gets through an episode, and its driver.

    The first that is tried is that of a user's own loop. The others hand the agent a batch of one.
    """
    causes: dict[str, None] = {}
    never_made = True
    for convention in (
        CallConvention(),
        CallConvention(batch_of_one=True, vector=True),
        CallConvention(batch_of_one=True),
    ):
        try:
            return _run_trial(agent, task, seed, convention._replace(deterministic=deterministic))
        except Exception as error:
            causes[describe_error(error)] = None
            never_made &= TAKEN_AS_FACTORY in getattr(error, "__notes__", ())
    if never_made:
        raise ValueError(f"{next(iter(causes))}. {TAKEN_AS_FACTORY}")
    raise ValueError("; and given a batch of one: ".join(list(causes)[:2]))
