"""Scenarios, agents and plain NumPy versions of the model, for the tests to compare with."""

import contextlib
import ctypes
import itertools
import os
import signal
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from voi_gym import Scenario, SensorKind

ROOT = Path(__file__).parent.parent
SITE, DRONE = ROOT / "examples/site/site.toml", ROOT / "examples/drone/drone.toml"
UWB, RADIO = ROOT / "examples/uwb/uwb.toml", ROOT / "examples/radio/radio.toml"
SHADOWING, PARTICLES = ROOT / "examples/shadowing/shadowing.toml", ROOT / "examples/particles/particles.toml"
UNDER_WINE = os.name == "nt" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def random_covariance(generator, size):
    root = generator.normal(size=(size, size))
    return root @ root.T / size + 0.2 * np.eye(size)


def linear_scenario(seed, size=6, kinds=3, **changes):
    """Random linear dynamics, H and full covariances. Returns the scenario and the transition matrix."""
    generator = np.random.default_rng(seed)
    matrix = 0.9 * np.linalg.qr(generator.normal(size=(size, size)))[0]
    sensor_kinds = [
        SensorKind(f"k{kind}", generator.normal(size=(rows, size)), random_covariance(generator, rows), (0.02, 0.3))
        for kind, rows in enumerate(generator.integers(1, size, kinds))
    ]
    parameters = {
        "required_variance": generator.uniform(0.01, 0.05, size),
        "dynamics": lambda state: matrix @ state,
        "jacobian": lambda state: matrix,
        "process_noise": 0.03 * random_covariance(generator, size),
        "initial_covariance": random_covariance(generator, size),
        "sensor_kinds": sensor_kinds,
    }
    return Scenario(**parameters | changes), matrix


def posterior(view, chosen):
    """In information form, which the product does not use. chosen is (…, M)."""
    return np.linalg.inv(np.linalg.inv(view.covariance) + np.tensordot(chosen, view.information, 1))


def violation(scenario, covariance):
    return np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1) / scenario.required_variance - 1, 0).sum(axis=-1)


def step_cost(scenario, view, chosen):
    alpha = scenario.power_weight
    return (1 - alpha) * violation(scenario, posterior(view, chosen)) + alpha * (chosen @ view.power)


def expected_cost(scenario, view, chosen):
    """Of one set of links (N · M), by going through every pattern of losses."""
    size, count = len(scenario.required_variance), scenario.num_sensors
    priors, information = view.covariance.reshape(-1, size, size), view.information.reshape(-1, count, size, size)
    total, forgiven = 0.0, scenario.objective == "violation"
    for prior, own, sent in zip(priors, information, np.reshape(chosen, (-1, count)), strict=True):
        sensors = np.flatnonzero(sent)
        arrived = np.array(list(itertools.product([0, 1], repeat=len(sensors))))
        chances = np.where(arrived, view.delivery[sensors], 1 - view.delivery[sensors]).prod(axis=1)
        after = np.linalg.inv(np.linalg.inv(prior) + np.tensordot(arrived, own[sensors], 1))
        excess = np.maximum(np.einsum("pkk->pk", after) / scenario.required_variance - forgiven, 0).sum(axis=1)
        total += (1 - scenario.power_weight) * chances @ excess + scenario.power_weight * view.power[sensors].sum()
    return total


def all_actions(reachable, slots):
    """Every set of at most so many reachable links."""
    links = np.flatnonzero(reachable)
    sets = (each for count in range(slots + 1) for each in itertools.combinations(links, count))
    return np.array([np.isin(np.arange(reachable.size), each) for each in sets])


def one_row(agent, env="VoISched-v0", **options):
    options = {"episodes": 6, "workers": 1, "yardsticks": False} | options
    return voi_gym.leaderboard({"it": agent}, env, **options).to_dict()["agents"][0]


def mean_of_play(agent, episodes, options=None, **parameters):
    """The mean cost of a QI in a batch of episodes, four standard errors of that, and the mean packets of a QI."""
    envs = gym.make_vec("VoISched-v0", episodes, overflow="error", **parameters)
    agent, (observations, _) = voi_gym.make_agent(agent, envs, **options or {}), envs.reset(seed=0)
    if hasattr(agent, "begin_episodes"):
        agent.begin_episodes(range(episodes))
    costs, packets, truncated = [], [], [False]
    while not truncated[0]:
        observations, rewards, _, truncated, info = envs.step(agent.predict(observations)[0])
        costs.append(-rewards)
        packets.append(info["scheduled"].sum(axis=1))
    return np.mean(costs), 4 * np.mean(costs, axis=0).std() / np.sqrt(episodes), np.mean(packets)


def plain_loop(env, act, seeds):
    """Each episode's mean cost."""
    means = []
    for seed in seeds:
        (observation, _), rewards, over = env.reset(seed=seed), [], False
        while not over:
            observation, reward, terminated, truncated, _ = env.step(act(observation))
            rewards.append(reward)
            over = terminated or truncated
        means.append(-np.mean(rewards))
    return means


def visited(env, seed, steps, share=0.1):
    """The observations of an episode of random actions."""
    generator = np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    for _ in range(steps):
        yield observation
        observation, *_ = env.step(generator.random(env.action_space.shape) < share)


def costs(results):
    return {row["name"]: row["episode_costs"] for row in results.to_dict()["agents"]}


class Constant:
    def __init__(self, env, value=0):
        self.count, self.value = env.unwrapped.scenario.num_sensors, value

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full((len(observation), self.count), self.value), state


class Raises(Constant):
    def predict(self, *arguments, **options):
        raise RuntimeError("out of ideas")


def die():
    """End this process as a crash would. On Windows, any signal but Ctrl-C does that."""
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


class Dies(Constant):
    def predict(self, *arguments, **options):
        die()


class Stages(gym.Wrapper):
    """A curriculum: power becomes dear after the first three episodes."""

    def __init__(self, env, lock=None):
        super().__init__(env)
        self.episodes, self.lock = 0, lock

    def reset(self, *, seed=None, options=None):
        self.episodes += 1
        with open("episodes.txt", "a") as file:
            print(self.episodes, file=file)
        return self.env.reset(seed=seed, options={"power_weight": 0.005 if self.episodes <= 3 else 0.3})


def halves(env):
    return Constant(env, 0.5)


def slow_voi(env):
    time.sleep(0.3)
    return voi_gym.make_agent("voi", env)


def voi_that_dies_once(marker):
    def factory(env):
        try:
            Path(marker).touch(exist_ok=False)
        except FileExistsError:
            return voi_gym.make_agent("voi", env)
        die()

    return factory


def needs_solver():
    """Skips the test where Clarabel does not load. Under Wine 8, it lacks a system library."""
    pytest.importorskip("clarabel", exc_type=ImportError)


def make_link(link, target):
    """Skips the test where links cannot be made, as for most users of Windows."""
    with contextlib.suppress(OSError):
        link.symlink_to(target)
    if not link.is_symlink():
        pytest.skip("this user cannot make symbolic links")


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def subprocess_environment():
    """One in which ``support:name`` can be loaded."""
    return os.environ | {"PYTHONPATH": str(ROOT / "tests")}
