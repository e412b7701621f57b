import copy
import re

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import sem, t

import voi_gym
from support import all_actions, needs_solver, one_row, random_covariance
from voi_gym.model.types import Objective
from voi_gym.tracking import relaxation
from voi_gym.tracking.certificate import Episode, Prices, follow, proven_least
from voi_gym.tracking.relaxation import relaxed_cost

TINY = {"num_sensors": 3, "max_connections": 2, "horizon": 3, "sensing_range": 28, "outage_probability": 1e-9}
TINY |= {"dynamics": "constant-velocity", "watts_per_violation": 1e3, "process_noise": (0.01, 0.01, 0.003, 0.003)}
needs_solver()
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


def test_the_command_puts_it_between_the_floor_and_the_agents_with_intervals(command):
    status, out, _ = command(
        "bound", "--env", "VoISchedLossy-v0", "--set", "horizon=5", "--episodes", 12, "--workers", 1
    )
    line = next(line for line in out.splitlines() if "Lossy" in line).partition("-v0")[2]
    floor, *figures = map(float, re.findall(r"-?[\d.]+", line))
    bound, myopic, planner, room = np.reshape(figures, (4, 3))
    assert status == 0 and floor < bound[0] < min(myopic[0], planner[0])
    bounds = voi_gym.lower_bound("VoISchedLossy-v0", horizon=5, episodes=12, workers=1)
    assert bound[1:] == pytest.approx(t.interval(0.95, 11, bounds.mean(), sem(bounds)), rel=0.1)
    assert room[1] < room[0] < room[2]
    assert room[0] == pytest.approx(100 * (1 - bound[0] / min(myopic[0], planner[0])), abs=1)


@pytest.mark.parametrize(
    "changes", [{"sensing_range": 0}, {"num_targets": 2, "battery_energy": 2, "outage_probability": 1e-12}]
)
def test_where_nobody_can_send_and_the_variances_explode_the_bound_is_the_cost_of_silence(changes):
    options = {"dynamics": "constant-velocity", "horizon": 30, "num_sensors": 8, "max_connections": 3} | changes
    cost = one_row("round-robin", episodes=1, **options)["cost"]
    assert cost > 900 and voi_gym.lower_bound(episodes=1, workers=1, **options) == pytest.approx([cost], rel=1e-4)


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


def test_a_poor_answer_of_the_solver_gives_no_number(monkeypatch):
    solve = relaxation._Programme.solve
    monkeypatch.setattr(relaxation._Programme, "solve", lambda *given: [0.9 * each for each in solve(*given)])
    with pytest.raises(ValueError, match=r"no bound that is exact to 0.01 %: it lies between"):
        relaxed_cost(Objective((0.5,), 1.0, 0.6, 0.3, 2), walk_on_a_line((9, 9)))


@pytest.mark.parametrize("seed", range(5))
def test_what_is_proven_from_any_schedule_and_any_prices_lies_below_the_cost_of_every_other(seed):
    draw = np.random.default_rng(seed)
    rows, objective = draw.normal(size=(4, 2, 3, 1, 2)), Objective((1.0, 1.0), 1.0, 0.6, 0.1, 2)
    priors, jacobians = np.array([3 * random_covariance(draw, 2) for _ in range(2)]), draw.normal(size=(4, 2, 2, 2))
    links = rows.swapaxes(3, 4) @ rows, draw.random((4, 2, 3)) < 0.8, draw.random(3), np.array([1, 2, np.inf])
    episode = Episode(priors, jacobians, draw.normal(size=(2, 2)), *links)
    least = 4 * relaxed_cost(objective, episode)
    for _ in range(50):
        schedule = follow(objective, episode, draw.normal(size=(4, 2, 3)))
        prices = Prices(draw.normal(0.5, 0.5, (4, 2, 2)), draw.normal(size=4), draw.normal(size=3) * [1, 1, 0])
        assert proven_least(objective, episode, schedule, prices) <= least * (1 + 1e-4) and least <= schedule.cost
        assert np.all(schedule.shares.sum(axis=(0, 1)) <= episode.packets + 1e-9)
        assert schedule.shares.sum(axis=(1, 2)).max() <= 2 + 1e-9


@pytest.mark.parametrize(("variance", "slot"), [(0.6, 0), (5, 0), (0.6, -0.1)])
def test_prices_beyond_their_range_prove_no_more_than_the_cost_of_silence(variance, slot):
    episode, objective = walk_on_a_line((9, 9)), Objective((1.0,), 1.0, 0.6, 1e9, 2)  # no packet is worth its price
    silence = follow(objective, episode, np.zeros((4, 1, 2)))
    prices = Prices(np.full((4, 1, 1), variance), np.full(4, slot), np.zeros(2))
    assert proven_least(objective, episode, silence, prices) == pytest.approx(silence.cost)
