import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import voi_gym
from support import DRONE, linear_scenario, posterior, visited
from voi_gym import Scenario
from voi_gym.tracking.scoring import SHIPPED

SCENARIOS = [
    Scenario(),
    Scenario(num_sensors=9, max_connections=3),
    Scenario(process_noise=(0.002, 0.002, 0.0005, 0.0005)),
    linear_scenario(0)[0],
]


def algorithm_1(scenario, view, price):
    chosen = np.zeros(scenario.num_sensors, bool)
    measures = np.diagonal(view.information, axis1=1, axis2=2)
    while chosen.sum() < scenario.max_connections:
        left = view.reachable & ~chosen
        ratio = np.diag(posterior(view, chosen)) / scenario.required_variance
        violated = [k for k in range(len(ratio)) if ratio[k] > 1 and measures[left, k].any()]
        if not violated:
            break
        worst = max(violated, key=lambda k: ratio[k])
        chosen[np.argmax(left * measures[:, worst] / price)] = True
    return chosen


def best(score, view, count):
    chosen = np.zeros(len(score), bool)
    chosen[sorted(np.flatnonzero(view.reachable), key=lambda sensor: -score[sensor])[:count]] = True
    return chosen


def confidence(scenario, view):
    return np.diagonal(view.information, axis1=1, axis2=2) @ scenario.required_variance


RULES = {
    "voi": lambda scenario, view: algorithm_1(scenario, view, 1),
    "voi-per-watt": lambda scenario, view: algorithm_1(scenario, view, view.power),
    "cost-greedy": lambda scenario, view: best(-np.hypot(*view.position.T), view, scenario.max_connections),
    "confidence-greedy": lambda scenario, view: best(confidence(scenario, view), view, scenario.max_connections),
    "bcs": lambda scenario, view: best(confidence(scenario, view), view, 1),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("name", RULES)
def test_an_agent_equals_a_plain_transcription_of_its_rule(name, scenario):
    env = gym.make("VoISched-v0", scenario=scenario)
    observations = np.array([each for seed in range(8) for each in visited(env, seed, 15)])
    expected = [RULES[name](scenario, env.unwrapped.unpack(observation)) for observation in observations]
    assert np.array_equal(voi_gym.make_agent(name, env).predict(observations)[0], expected)


def test_voi_is_silent_when_the_prior_suffices():
    env = gym.make("VoISched-v0", required_variance=(9, 9, 9, 9))
    assert not voi_gym.make_agent("voi", env).predict(env.reset(seed=0)[0])[0].any()


def test_random_is_uniform_over_the_reachable_sensors():
    env = gym.make("VoISched-v0")
    agent, observation = voi_gym.make_agent("random", env), env.reset(seed=0)[0]
    agent.begin_episodes(range(3000))
    counts = agent.predict(np.tile(observation, (3000, 1)))[0].sum(axis=0)[env.unwrapped.unpack(observation).reachable]
    assert counts.sum() == 30_000 and stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("name", SHIPPED)
def test_evaluate_policy_runs_every_agent(name):
    env = Monitor(gym.make("VoISched-v0", horizon=5))
    rewards, lengths = evaluate_policy(voi_gym.make_agent(name, env), env, 2, return_episode_rewards=True)
    assert lengths == [5, 5] and max(rewards) < 0


EDGES = [
    {"sensing_range": 0},
    {"num_sensors": 1},
    {"num_sensors": 7, "max_connections": 50},
    {"power_weight": 0},
    {"power_weight": 1},
    {"max_connections": 1, "outage_probability": 0.5, "battery_energy": 0.2},
    pytest.param({"scenario": DRONE, "outage_probability": 0.1, "battery_energy": 3}, marks=pytest.mark.slow),
]


@pytest.mark.parametrize("options", EDGES)
def test_every_agent_asks_only_for_what_can_be_granted(options):
    envs = gym.make_vec("VoISched-v0", 4, **options)
    for name in SHIPPED[: -1 if "scenario" in options else None]:
        agent, (observations, _) = voi_gym.make_agent(name, envs), envs.reset(seed=0)
        for _ in range(10):
            observations, rewards, _, _, info = envs.step(agent.predict(observations)[0])
            assert not info["dropped"].any() and np.isfinite(rewards).all(), name
