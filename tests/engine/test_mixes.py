"""In any mix of parts, what planners are told is what happens, or they are refused."""

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import PARTICLES, SHADOWING, SITE, UWB
from voi_gym.tools.imports import load_object

EPISODES, AHEAD = 150, 3
REFUSALS = "would be too low, as outlier_gate", "times the variance that the estimator claims", "define infer"


def by_distance(links):
    return 0.95 * np.exp(-links.distance / 40) * np.where(links.step % 2, 1, 0.6)


class Unknowable(voi_gym.Channel):
    def begin(self, links, random):
        return random.uniform(links.shape)

    def chance(self, state, links):
        return state


class Deaf(voi_gym.Estimator):
    """Honest, and worse than ours."""

    def update(self, belief, readings):
        return super().update(belief, readings.where(readings.sensor % 3 > 0))


class Overconfident(voi_gym.Estimator):
    def update(self, belief, readings):
        return super().update(belief, readings._replace(covariance=readings.covariance / 5))


DRAWN = {"num_sensors": 8, "sensing_range": 30, "initial_covariance": [0.05] * 4}
CHOICES = [
    [
        DRAWN,
        DRAWN | {"num_targets": 2, "dynamics": "constant-velocity"},
        DRAWN | {"sensor_kinds": ["range", "bearing"], "sensor_height": 3},
        {"scenario": SITE},
        {"scenario": UWB},
    ],
    [
        {},
        {"blockage": (0.2, 0.3)},
        {"channel": by_distance},
        {"channel": f"{SHADOWING.with_suffix('.py')}:Shadowing"},
        {"channel": Unknowable},
    ],
    [
        *({"objective": name} for name in ("violation", "trace", "error")),
        *({"estimator": each, "objective": "error"} for each in (Deaf, Overconfident)),
        {"estimator": load_object(f"{PARTICLES.with_suffix('.py')}:Particles")(150), "objective": "error"},
    ],
    [{"outlier_gate": each} for each in (None, None, None, 0.9995, 0.9)],
    [{}, {"battery_energy": 2}, {"min_power": 10, "battery_energy": 2, "circuit_power": 5}],
    [{}, {"outage_probability": 0.3}, {"power_model": "closed_form", "rician_factor_db": 0, "outage_probability": 0.1}],
]


def agree(differences, scale):
    return abs(np.mean(differences)) <= 4 * np.std(differences) / len(differences) ** 0.5 + 0.01 * abs(scale)


def told(ask, *arguments):
    """The answer, or None for one of the refusals that the manual lists."""
    try:
        return ask(*arguments)
    except ValueError as error:
        assert any(reason in str(error) for reason in REFUSALS)
        return None


def check_mix(seed):
    """Returns which of the two questions were answered."""
    generator = np.random.default_rng(seed)
    options = {name: value for each in CHOICES for name, value in each[generator.integers(len(each))].items()}
    envs = gym.make_vec("VoISched-v0", EPISODES, horizon=3 + AHEAD, max_connections=4, **options)
    links = envs.action_space.shape[1]
    actions = generator.random((3 + AHEAD, EPISODES, links)) < 4 / links
    envs.reset(seed=1000 * seed)
    observations = [envs.step(action)[0] for action in actions[:3]][-1]
    paid = -np.array([envs.step(action)[1] for action in actions[3:]])
    expected = told(voi_gym.expected_cost, envs, observations[0], actions[3, 0])
    worlds = told(voi_gym.imagine, envs, observations[0], 1500, seed)
    if expected is not None and worlds:
        imagined = -worlds.step(np.tile(actions[3, 0], (1500, 1)))[1]
        assert agree(imagined - expected, 2 * expected), options
    exact = options["objective"] != "error" and not options["outlier_gate"]  # otherwise each takes thousands of steps
    if exact:
        assert agree(paid[0] - voi_gym.expected_cost(envs, observations, actions[3]), paid[0].mean()), options
    if worlds and expected is not None:
        each = (voi_gym.imagine(envs, seen, 1, seed + at) for at, seen in enumerate(observations))
        futures = [[-world.step(action[[at]])[1][0] for action in actions[3:]] for at, world in enumerate(each)]
        for real, imagined in zip(paid, np.transpose(futures), strict=True):
            assert agree(real - imagined, real.mean()), options
    return expected is not None, worlds is not None


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_expected_cost_imagination_and_real_play_agree_or_the_call_is_refused():
    answered = [check_mix(seed) for seed in range(44)]
    assert answered.count((True, True)) >= 15 and len(set(answered)) == 4
