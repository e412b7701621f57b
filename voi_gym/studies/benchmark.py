"""Speed and memory. Speeds are ratios of turns taken in one run, so they carry over between machines.

A single environment is limited by Python. That holds all the more for bursts, recordings and users' code, which run
between compiled phases. A view adds about as much Python again, and in a batch its time goes into sorting links and
taking logarithms. A batch is limited by arithmetic, as the step is written to be read, and not for the processor's
vector units.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple
from unittest import mock

import gymnasium as gym
import numpy as np

from ..agents.episodes import play
from ..contention.making import parallel_env
from ..envs.registry import DEFAULT_ID, VIEWED_IDS, VIEWS, view_id
from ..envs.task import Task
from ..evaluation.scoring import scoring_of
from ..model.types import Array
from ..scenario.kinds import SensorKind
from ..scenario.scenario import Scenario, with_overflow_dropped
from ..tools.machine import usable_threads
from ..tools.package_data import examples

_ACTIONS, _LONGEST_TURN = 20, 2.0  # seconds
# The least speeds of single environments, as multiples of CartPole's.
_PLAIN_TARGETS = {
    "VoISchedLoops-v0": 0.25,
    "VoISchedHarvest-v0": 0.25,
    "VoISchedQuery-v0": 0.25,
    "VoISchedFrequency-v0": 0.25,
    "VoISchedHarq-v0": 0.5,
    "VoISchedIncorrect-v0": 0.5,
    "VoISchedBursty-v0": 0.1,
    "VoISchedRange-v0": 0.1,
}
_VIEW_TARGETS = {  # for all of an id's views, or for one
    "VoISched-v0": 0.35,
    "VoISchedBattery-v0": 0.35,
    "VoISchedLarge-v0": 0.2,
    "VoISchedLarge-Set-v0": 0.12,
    "VoISchedFleet-v0": 0.2,
    "VoISchedFleet-Set-v0": 0.12,
    "VoISchedLoops-v0": 0.25,
    "VoISchedHarvest-v0": 0.2,
    "VoISchedQuery-v0": 0.2,
    "VoISchedFrequency-v0": 0.12,
    "VoISchedHarq-v0": 0.25,
    "VoISchedIncorrect-v0": 0.25,
}
_WITH_SLOW_STEPS = ("VoISchedBursty-v0", "VoISchedRange-v0")  # their views should be half as quick as they are
_FIRST_STEP = """
import time
started = time.perf_counter()
import gymnasium as gym, voi_gym
env = gym.make("{env}")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.perf_counter() - started)
"""
_PEAK_MEGABYTES = """
import pathlib, re, resource, gymnasium as gym, voi_gym
envs = gym.make_vec("{env}", {count}, horizon={horizon}, num_targets={targets})
envs.reset(seed=0)
actions = envs.action_space.sample()
for _ in range({horizon} + 2):
    envs.step(actions)
status = pathlib.Path("/proc/self/status")  # Linux's ru_maxrss would count the parent too
if status.exists():
    print(int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024 / 1e6)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


class Measurement(NamedTuple):
    name: str
    value: float
    unit: str
    target: float | None = None
    at_least: bool = True
    detail: str = ""
    spread: Sequence[float] | None = None  # the lowest and the highest turn

    @property
    def met(self) -> bool | None:
        return (
            None if self.target is None else self.value >= self.target if self.at_least else self.value <= self.target
        )


def _stepper(env: Any, steps: int) -> Callable[[], float]:
    """A function that plays random actions, with resets, and returns steps per second."""
    env.action_space.seed(0)
    actions, count = [env.action_space.sample() for _ in range(_ACTIONS)], getattr(env, "num_envs", 0)
    env.reset(seed=0)

    def turn() -> float:
        started, done = time.perf_counter(), 0
        while done < steps and time.perf_counter() < started + _LONGEST_TURN:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if not count and (terminated or truncated):
                    env.reset()
            done += _ACTIONS
        return done * max(count, 1) / (time.perf_counter() - started)

    turn()
    return turn


class _AsOneAgent:
    """A PettingZoo environment with what ``_stepper`` needs."""

    def __init__(self, env: Any) -> None:
        self._env, self.reset, self.action_space = env, env.reset, gym.spaces.Dict(env.action_spaces)

    def step(self, actions: Any) -> tuple[Any, ...]:
        observations, rewards, _, _, infos = self._env.step(actions)
        return observations, rewards, False, not self._env.agents, infos


def _race(name: str, ours: Any, theirs: Any, steps: int, turns: int, scale: float = 1.0) -> Measurement:
    """The median ratio of the speeds."""
    first, second = _stepper(ours, steps), _stepper(theirs, steps)
    speeds = [(first(), second()) for _ in range(turns)]
    ratios, medians = [scale * one / other for one, other in speeds], map(statistics.median, zip(*speeds, strict=True))
    detail = "{:,.0f} against {:,.0f} steps/s".format(*medians)
    return Measurement(name, statistics.median(ratios), "× CartPole", detail=detail, spread=(min(ratios), max(ratios)))


def _on_one_core(env_id: str = DEFAULT_ID, count: int = 1024, **options: Any) -> Any:
    with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
        return gym.make_vec(env_id, count, **options)


def _cart_poles(count: int = 1024) -> Any:
    return gym.make_vec("CartPole-v1", count)


def _in_new_process(code: str, cache: str | None = None, **values: int) -> float:
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-P", "-c", code.format(env=DEFAULT_ID, **values)]
    return float(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)


def speeds(scenario: Scenario, turns: int) -> Iterator[Measurement]:
    scenario = with_overflow_dropped(scenario)
    single = gym.make(DEFAULT_ID, scenario=scenario)
    yield _race("single environment", single, gym.make("CartPole-v1"), 10_000, turns)._replace(target=1)
    for name, copy in (("1,024 environments", True), ("1,024 with copy=False", False)):
        yield _race(name, _on_one_core(scenario=scenario, copy=copy), _cart_poles(), 500, turns)
    agent = scoring_of(scenario).yardsticks[-1]
    played = play(agent, replace(Task.of(scenario), limit=min(scenario.horizon, 1000)), range(10 * turns))
    yield Measurement(
        f"a decision of {agent}", 1e3 * played.decision_seconds / played.trace["cost"].size, "ms", 0.3, False
    )


def scaling(turns: int) -> Iterator[Measurement]:
    for name, copy in (("", True), (", copy=False", False)):
        yield _race(f"8,192{name}", _on_one_core(count=8192, copy=copy), _cart_poles(8192), 100, turns)
        for count in (1024, 8192) if usable_threads() > 1 else ():
            yield _race(
                f"{count:,} on all cores{name}",
                gym.make_vec(DEFAULT_ID, count, copy=copy),
                _cart_poles(count),
                200,
                turns,
            )
    larger = _race("time per step at M = 600", _on_one_core(), _on_one_core(num_sensors=600), 100, turns)
    yield larger._replace(unit="× M = 60", target=12, at_least=False)
    for targets, count, target in ((8, 1024, 1.0), (80, 128, None)):
        fleet = _on_one_core("VoISchedFleet-v0", count, num_targets=targets)
        each = _race(f"time per target at N = {targets}", _on_one_core(), fleet, 100, turns, 1 / targets)
        yield each._replace(unit="× N = 1", target=target, at_least=False)


def _distance(states: Array, positions: Array) -> Array:
    return np.hypot(states[:, 0] - positions[:, 0], states[:, 1] - positions[:, 1])


def variants(turns: int) -> Iterator[Measurement]:
    own = SensorKind("own", measure=_distance, variance=0.01, batched=True)
    for name, target, env_id, options in (
        ("bursts", None, "VoISchedBursty-v0", {}),
        ("range sensors", None, "VoISchedRange-v0", {}),
        ("recorded readings", None, DEFAULT_ID, {"scenario": examples()["uwb"]}),
        ("own channel", 0.03, DEFAULT_ID, {"scenario": examples()["shadowing"]}),
        ("own dynamics, batched", 0.03, DEFAULT_ID, {"scenario": examples()["drone"]}),
        ("own measure, batched", 0.03, "VoISchedRange-v0", {"sensor_kinds": [own]}),
    ):
        yield _race(name, _on_one_core(env_id, **options), _cart_poles(), 100, turns)._replace(target=target)
    loops = _on_one_core("VoISchedLoops-v0")
    yield _race("control loops, by loop", loops, _cart_poles(), 100, turns, loops.num_targets)._replace(target=0.03)
    arms = _on_one_core("VoISchedHarq-v0")
    yield _race("arms, by arm", arms, _cart_poles(), 100, turns, arms.num_targets)._replace(target=0.5)
    if find_spec("pettingzoo"):
        sensors = _AsOneAgent(parallel_env())
        yield _race("PettingZoo, by QI", sensors, gym.make("CartPole-v1"), 2000, turns)._replace(target=0.1)


def views(turns: int) -> Iterator[Measurement]:
    """Time every id and each of its views, alone and in a batch, by the step. A QI is several of the turn view's."""
    for plain_id in VIEWED_IDS:
        for view in (None, *VIEWS):
            env_id = view_id(plain_id, view) if view else plain_id
            alone = _race(env_id, gym.make(env_id), gym.make("CartPole-v1"), 2000, turns)
            if view is None:
                of_plain_id = alone.value
                target = _PLAIN_TARGETS.get(plain_id)
            elif plain_id in _WITH_SLOW_STEPS:
                target = round(of_plain_id / 2, 3)
            else:
                target = _VIEW_TARGETS.get(env_id, _VIEW_TARGETS.get(plain_id))
            yield alone._replace(target=target)
            yield _race("  in a batch of 128", _on_one_core(env_id, 128), _cart_poles(128), 100, turns)


def start_up() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as cache:
        yield Measurement("import to first step, cold", _in_new_process(_FIRST_STEP, cache), "s", 10, False)
        warm = sorted(_in_new_process(_FIRST_STEP, cache) for _ in range(3))
        yield Measurement("import to first step, warm", warm[1], "s", 2, False, spread=warm[::2])


def memory() -> Iterator[Measurement]:
    if os.name == "posix":
        peak = _in_new_process(_PEAK_MEGABYTES, count=4096, horizon=100, targets=1)
        yield Measurement("4,096 environments", peak, "MB", 500, False, "peak of the whole process")
        short, long = (
            _in_new_process(_PEAK_MEGABYTES, count=256, horizon=horizon, targets=1) for horizon in (100, 10_000)
        )
        yield Measurement("memory at horizon 10,000", long / short, "× horizon 100", 1.05, False, "256 environments")
        one, few, many = (
            _in_new_process(_PEAK_MEGABYTES, count=1024, horizon=10, targets=targets) for targets in (1, 8, 80)
        )
        detail = f"{one:.0f}, {few:.0f} and {many:.0f} MB for 1,024 environments with 1, 8 and 80"
        yield Measurement(
            "memory per target, N = 80", (many - few) / 72 / ((few - one) / 7), "× N = 8", None, False, detail
        )
