"""Speed and memory. Speeds are ratios of turns taken in one run, so they carry over between machines."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym

from ..envs.registry import DEFAULT_ID
from ..evaluation.episodes import play
from ..scenario.scenario import Scenario, forgiving

_ACTIONS, _LONGEST_TURN = 20, 2.0  # seconds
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
envs = gym.make_vec("{env}", {slots}, horizon={horizon})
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
    target: float
    at_least: bool
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target


def _stepper(env: Any, steps: int) -> Callable[[], float]:
    """A function that plays random actions, with resets, and returns steps per second."""
    env.action_space.seed(0)
    actions, slots = [env.action_space.sample() for _ in range(_ACTIONS)], getattr(env, "num_envs", 0)
    env.reset(seed=0)

    def turn() -> float:
        started, done = time.perf_counter(), 0
        while done < steps and time.perf_counter() < started + _LONGEST_TURN:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if not slots and (terminated or truncated):
                    env.reset()
            done += _ACTIONS
        return done * max(slots, 1) / (time.perf_counter() - started)

    turn()
    return turn


def _race(ours: Any, theirs: Any, steps: int, turns: int) -> tuple[float, str]:
    """The median ratio of the speeds."""
    first, second = _stepper(ours, steps), _stepper(theirs, steps)
    speeds = [(first(), second()) for _ in range(turns)]
    medians = [statistics.median(each) for each in zip(*speeds, strict=True)]
    return statistics.median(one / other for one, other in speeds), "{:,.0f} against {:,.0f} steps/s".format(*medians)


def _in_new_process(code: str, cache: str | None = None, **values: int) -> float:
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-P", "-c", code.format(env=DEFAULT_ID, **values)]
    return float(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)


def speeds(scenario: Scenario, turns: int) -> Iterator[Measurement]:
    scenario = forgiving(scenario)
    ratio, detail = _race(gym.make(DEFAULT_ID, scenario=scenario), gym.make("CartPole-v1"), 10_000, turns)
    yield Measurement("single environment", ratio, "× CartPole", 0.5, True, detail)
    ours = gym.make_vec(DEFAULT_ID, 1024, scenario=scenario)
    ratio, detail = _race(ours, gym.make_vec("CartPole-v1", 1024), 500, turns)
    yield Measurement("1,024 environments", ratio, "× CartPole", 0.2, True, detail)
    played = play("optimum", scenario, range(10 * turns))
    yield Measurement("a decision of optimum", 1e3 * played.decision_seconds / played.trace.cost.size, "ms", 0.3, False)


def scaling(turns: int) -> Iterator[Measurement]:
    ratio, detail = _race(gym.make_vec(DEFAULT_ID, 1024), gym.make_vec(DEFAULT_ID, 1024, num_sensors=600), 100, turns)
    yield Measurement("time per step at M = 600", ratio, "× M = 60", 12, False, detail)


def start_up() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as cache:
        yield Measurement("import to first step, cold", _in_new_process(_FIRST_STEP, cache), "s", 30, False)
        warm = statistics.median(_in_new_process(_FIRST_STEP, cache) for _ in range(3))
        yield Measurement("import to first step, warm", warm, "s", 2, False)


def memory() -> Iterator[Measurement]:
    if os.name == "posix":
        peak = _in_new_process(_PEAK_MEGABYTES, slots=4096, horizon=100)
        yield Measurement("4,096 environments", peak, "MB", 500, False, "peak of the whole process")
        short, long = (_in_new_process(_PEAK_MEGABYTES, slots=256, horizon=horizon) for horizon in (100, 10_000))
        yield Measurement("memory at horizon 10,000", long / short, "× horizon 100", 1.05, False, "256 environments")
