import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import voi_gym
from support import all_actions, one_row
from voi_gym.evaluation.relaxation import Episode, relaxed_cost
from voi_gym.model.types import Objective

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


@pytest.mark.parametrize("blockage", [None, (0.3, 0.3)])
def test_where_fractions_gain_nothing_the_bound_is_met(blockage):
    options = TINY | {"max_connections": 3, "objective": "trace", "watts_per_violation": 1e12, "horizon": 10}
    options |= {"blockage": blockage}
    everything = one_row("round-robin", episodes=3, **options)["episode_costs"]
    assert voi_gym.lower_bound(episodes=3, workers=1, **options) == pytest.approx(everything, rel=1e-4)


def test_the_command_puts_it_between_the_floor_and_the_agents(command):
    status, out, _ = command(
        "bound", "--env", "VoISchedLossy-v0", "--set", "horizon=20", "--episodes", 4, "--workers", 1
    )
    floor, bound, *agents = map(float, next(line for line in out.splitlines() if "Lossy" in line).split()[1:5])
    assert status == 0 and floor < bound < min(agents)


def walk_on_a_line(packets):
    """Four QIs of one feature with a prior of 3, a growth of 0.64, and two sensors that bring 2 and 0.7."""
    information = np.broadcast_to(np.array([2.0, 0.7])[:, None, None], (4, 1, 2, 1, 1))
    arrays = np.full((1, 1, 1), 3.0), np.full((4, 1, 1, 1), 1.1), np.full((1, 1), 0.8), information
    return Episode(*arrays, np.ones((4, 1, 2), bool), np.array([1.0, 0.2]), np.array(packets))


@pytest.mark.parametrize(("packets", "slots", "allowance"), [((9, 9), 2, 1.0), ((1, 2), 2, 1.0), ((2, 9), 1, 0.0)])
def test_the_relaxation_equals_scipys_minimum_over_fractions_of_packets(packets, slots, allowance):
    def cost(values):
        return (0.6 * values[8:].sum() + 0.3 * (values[:8].reshape(4, 2) @ [1.0, 0.2]).sum()) / 4

    def slack(values):
        shares, prior, ratios = values[:8].reshape(4, 2), 3.0, []
        for own in shares:
            ratios.append((posterior := 1 / (1 / prior + own @ [2.0, 0.7])) / 0.5)
            prior = 1.1**2 * posterior + 0.64
        return np.r_[values[8:] + allowance - ratios, slots - shares.sum(axis=1), packets - shares.sum(axis=0)]

    bounds, constraints = [(0, 1)] * 8 + [(0, None)] * 4, {"type": "ineq", "fun": slack}
    least = minimize(cost, np.full(12, 0.2), bounds=bounds, constraints=constraints, tol=1e-12).fun
    objective = Objective((0.5,), allowance, weight=0.6, price=0.3, slots=slots)
    assert relaxed_cost(objective, walk_on_a_line(packets)) == pytest.approx(least, rel=1e-4)


def test_a_programme_without_a_solution_gives_no_number():
    with pytest.raises(ValueError, match="found no bound"):
        relaxed_cost(Objective((0.5,), 1.0, 0.6, 0.3, 2), walk_on_a_line((-1, 9)))
