import copy

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import all_actions, one_row

TINY = {"num_sensors": 3, "max_connections": 2, "horizon": 3, "sensing_range": 28, "outage_probability": 1e-9}
TINY |= {"dynamics": "constant-velocity", "watts_per_violation": 1e3, "process_noise": (0.01, 0.01, 0.003, 0.003)}
pytestmark = pytest.mark.filterwarnings("ignore:.*negligible")


def least_total(env, observation):
    """By trying every schedule on copies of the episode."""
    totals = []
    for action in all_actions(env.unpack(observation).reachable, env.scenario.max_connections):
        after, reward, _, truncated, _ = (other := copy.deepcopy(env)).step(action)
        totals.append(-reward + (0 if truncated else least_total(other, after)))
    return min(totals)


@pytest.mark.parametrize(
    "changes", [{}, {"battery_energy": 30}, {"objective": "trace"}, {"num_targets": 2, "horizon": 2, "num_sensors": 2}]
)
def test_the_bound_lies_below_the_best_of_all_schedules(changes):
    env = gym.make("VoISched-v0", **TINY | changes).unwrapped
    best = np.array([least_total(env, env.reset(seed=seed)[0]) / env.horizon for seed in range(2)])
    bounds = voi_gym.lower_bound(episodes=2, workers=1, **TINY | changes)
    assert np.all(bounds <= best * (1 + 1e-6)) and np.all(bounds > 0.3 * best)


def test_where_fractions_gain_nothing_the_bound_is_met():
    options = TINY | {"max_connections": 3, "objective": "trace", "watts_per_violation": 1e12, "horizon": 10}
    everything = one_row("round-robin", episodes=3, **options)["episode_costs"]
    assert voi_gym.lower_bound(episodes=3, workers=1, **options) == pytest.approx(everything, rel=1e-4)


def test_the_command_puts_it_between_the_floor_and_the_agents(command):
    status, out, _ = command(
        "bound", "--env", "VoISchedLossy-v0", "--set", "horizon=20", "--episodes", 4, "--workers", 1
    )
    floor, bound, *agents = map(float, next(line for line in out.splitlines() if "Lossy" in line).split()[1:5])
    assert status == 0 and floor < bound < min(agents)
