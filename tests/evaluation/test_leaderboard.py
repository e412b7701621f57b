from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from support import DRONE, Constant, Dies, Raises, costs, halves, voi_that_dies_once

SHORT = {"episodes": 12, "horizon": 10}


def without_times(results):
    data = results.to_dict()
    for row in [*data["agents"], *data["references"].values()]:
        for each in (row, *row["runs"]):
            each["decision_seconds"] = None
    return data


def test_the_figures_equal_those_of_a_plain_loop():
    env = gym.make("VoISchedBattery-v0", horizon=30, battery_energy=3)
    agent, steps = voi_gym.make_agent("voi", env), []
    for seed in range(40, 65):
        observation, _ = env.reset(seed=seed)
        for _ in range(30):
            observation, reward, _, _, info = env.step(agent.predict(observation)[0])
            view, error = env.unwrapped.unpack(observation), info["state"] - info["estimate"]
            drained = np.mean(view.energy < 0.02 * view.power)
            steps.append([-reward, info["scheduled"].sum(), info["power"], info["violated"], error @ error, drained])
    cost, sensors, power, violated, squared, drained = np.reshape(steps, (25, 30, 6)).transpose(2, 0, 1)
    results = voi_gym.leaderboard(["voi", "bcs"], scenario=env.unwrapped.scenario, episodes=25, seed=40, workers=1)
    row, bcs = results.to_dict()["agents"]
    expected = {
        "cost": cost.mean(),
        "median_cost": np.median(cost.mean(axis=1)),
        "worst_5_percent_cost": np.sort(cost.mean(axis=1))[-2:].mean(),
        "sensors": sensors.mean(),
        "power": power.mean(),
        "violation_probability": violated.mean(),
        "rmse": np.sqrt(squared.mean()),
        "mrmse": np.sqrt(squared.mean(axis=0)).mean(),
        "lifetime": np.mean([np.argmax(np.append(each, 1) > 0) for each in drained]),
        "drained": drained[:, -1].mean(),
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert row["episode_costs"] == pytest.approx(cost.mean(axis=1))
    assert (bcs["ratio_to_voi"], bcs["won"], bcs["rank"]) == (pytest.approx(bcs["cost"] / cost.mean()), 0, 2)


@pytest.mark.slow
def test_results_do_not_depend_on_batch_size_or_workers():
    first, second = (
        without_times(voi_gym.leaderboard(batch_size=size, workers=workers, **SHORT))
        for size, workers in [(12, 1), (5, 2)]
    )
    assert first == second and len(first["agents"]) == 15 and not first["official"]


def test_a_stateful_agent_is_told_of_starts_and_handed_its_state():
    calls = []

    class Counter(Constant):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            calls.append((state, episode_start.tolist()))
            return super().predict(observation)[0], (state or 0) + 1

    voi_gym.leaderboard([Counter], episodes=3, horizon=2, batch_size=2, workers=1)
    assert calls[-4:] == [(None, [True, True]), (1, [False, False]), (None, [True]), (1, [False])]


@pytest.mark.slow
def test_failed_agents_show_their_reason_and_the_others_are_kept():
    rows = voi_gym.leaderboard([Raises, halves, Dies, "voi"], workers=2, yardsticks=False, **SHORT).to_dict()["agents"]
    errors = {row["name"]: row["error"] for row in rows}
    assert (rows[0]["name"], rows[0]["rank"], errors["Raises"][:26]) == ("voi", 1, "RuntimeError: out of ideas")
    line = Raises.predict.__code__.co_firstlineno + 1
    assert errors["Raises"].endswith(f"support.py, line {line})")
    assert "only 0 and 1" in errors["halves"] and "died" in errors["Dies"]


def test_a_killed_worker_loses_no_episode(tmp_path):
    agents = {"voi": "voi", "again": voi_that_dies_once(tmp_path / "died")}
    found = costs(voi_gym.leaderboard(agents, workers=2, batch_size=3, yardsticks=False, **SHORT))
    assert (tmp_path / "died").exists() and found["again"] == found["voi"]


def test_runs_of_one_method_form_one_row():
    results = voi_gym.leaderboard(["both=voi", "both=optimum", "voi", "optimum"], workers=1, **SHORT)
    optimum, both, voi = results.to_dict()["agents"]
    assert (both["run_count"], both["cost"]) == (2, pytest.approx((voi["cost"] + optimum["cost"]) / 2))
    assert both["run_spread"] == pytest.approx((voi["cost"] - optimum["cost"]) / np.sqrt(2))
    assert both["cost_interval"][0] < optimum["cost"] * 1.1 and voi["cost"] * 0.9 < both["cost_interval"][1]


@pytest.mark.slow
def test_the_drone_is_played_by_every_agent_that_is_not_pretrained():
    rows = voi_gym.leaderboard(scenario=DRONE, workers=1, **SHORT).to_dict()["agents"]
    assert len(rows) == 14 and all(row["error"] is None and 4 < row["nees"] < 8 for row in rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agents": ["optimun"]}, "did you mean 'optimum'"),
        ({"agents": ["absent.npz"]}, "no checkpoint at absent.npz"),
        ({"agents": ["absent:factory"]}, "cannot load 'absent:factory'"),
        ({"agents": []}, "no agents"),
        ({"episodes": 0}, "episodes must be"),
        ({"seed": 2**60}, "seed must be"),
        ({"env": "VoISchedLosy-v0"}, "did you mean 'VoISchedLossy-v0'"),
    ],
)
def test_a_mistake_is_named_before_anything_is_played(options, message):
    with pytest.raises(ValueError, match=message):
        voi_gym.leaderboard(**options)


@pytest.mark.parametrize("call", [voi_gym.leaderboard, voi_gym.lower_bound, partial(voi_gym.sweep, "horizon", [2])])
@pytest.mark.parametrize(
    "keyword", [{"reward": "nonsense"}, {"reward": "power"}, {"expert": "voi"}, {"render_mode": "human"}, {"top": 3}]
)
def test_a_keyword_that_would_not_be_heeded_is_refused_by_name(call, keyword):
    with pytest.raises(ValueError, match=next(iter(keyword))):
        call(env="VoISched-Ranked-v0", episodes=1, workers=1, **keyword)
