"""Leaderboards, sweeps, pictures and training on a user's arms."""

import contextlib
import csv
import itertools
import warnings
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
from random_arms import ageing, random_arms
from support import one_row
from voi_gym import Arm, Results, Scenario, Sweep, leaderboard, make_agent
from voi_train.recipes import recipe_for

SMALL = {"max_connections": 1, "horizon": 8, "episodes": 4}
TINY = {"steps": 200, "num_envs": 8, "eval_episodes": 2, "workers": 1}


def closures(chance):
    return [Arm(lambda age, action, weight=weight: ageing(age, action, chance, weight), 1) for weight in (1, 2, 4)]


def paid(age, action, bonus):
    return [(chance, new, cost - bonus) for chance, new, cost in ageing(age, action)]


def costs_in(results):
    return {row["name"]: row["episode_costs"] for row in results.to_dict()["agents"]}


@pytest.mark.slow
def test_workers_play_and_bound_the_same_arms():
    options = {"arms": closures(0.7), **SMALL, "episodes": 70}
    with warnings.catch_warnings(action="error"):
        assert costs_in(leaderboard(workers=2, batch_size=8, **options)) == costs_in(leaderboard(workers=1, **options))
        assert (voi_gym.lower_bound(workers=2, **options) == voi_gym.lower_bound(workers=1, **options)).all()


def test_results_merge_if_the_tables_are_the_same_whatever_the_code(tmp_path):
    leaderboard(["voi"], arms=closures(0.7), workers=1, **SMALL).save(tmp_path / "a.json")
    arms = [Arm(partial(ageing, chance=0.7, weight=weight), 1) for weight in (1, 2, 4)]
    with warnings.catch_warnings(action="error"):
        merged = Results.load(tmp_path / "a.json").merge(leaderboard(["myopic"], arms=arms, workers=1, **SMALL))
    assert set(costs_in(merged)) == {"voi", "myopic"}
    with pytest.raises(ValueError, match="cannot merge results of different protocols: arms is"):
        merged.merge(leaderboard(["myopic"], arms=closures(0.700001), workers=1, **SMALL))


def test_a_journal_serves_only_the_same_tables(tmp_path):
    def play(chance, **options):
        return costs_in(leaderboard(["myopic"], arms=closures(chance), workers=1, **SMALL, **options))

    first = play(0.7, journal=tmp_path)
    stored = set(tmp_path.iterdir())
    assert play(0.7, journal=tmp_path) == first and set(tmp_path.iterdir()) == stored != set()
    assert play(0.2, journal=tmp_path) == play(0.2) != first


@pytest.mark.parametrize("bonus", [1.1, 100])
def test_negative_costs_are_compared_by_differences(bonus, tmp_path):
    """With the smaller bonus, every episode still costs more than 0."""
    results = leaderboard(arms=[Arm(partial(paid, bonus=bonus), 1)] * 3, workers=1, **SMALL)
    plain = leaderboard(arms=[Arm(ageing, 1)] * 3, workers=1, **SMALL)
    rows, plain_rows = ({row["name"]: row for row in each.to_dict()["agents"]} for each in (results, plain))
    assert rows["random"]["ratio_to_voi"] is rows["random"]["ratio_to_planner"] is None
    for key in ("difference_to_voi", "difference_to_voi_interval"):
        assert rows["random"][key] == pytest.approx(plain_rows["random"][key])
    assert "×" not in repr(results) and "minus" not in repr(plain)
    assert all(each in repr(results) for each in ("minus voi  paired interval", "minus planner", "not by ratios"))
    for suffix in ("json", "csv", "md", "tex", "html"):
        results.save(tmp_path / f"results.{suffix}")
    assert repr(Results.load(tmp_path / "results.json")) == repr(results)
    with pytest.raises(ValueError, match="no agent has a score"):
        results.score_matrices()


def test_a_sweep_of_negative_costs_has_differences_and_intervals_below_0(tmp_path):
    found = voi_gym.sweep("horizon", [4, 8], arms=[Arm(partial(paid, bonus=100), 1)] * 3, workers=1, **SMALL)
    for row in found.rows:
        assert row["ratio_to_voi"] is None and row["difference_to_voi"] is not None
        assert row["uncertainty_interval"] == pytest.approx(row["cost_interval"]) and row["cost_interval"][1] < 0
    found.save(tmp_path / "a.svg", metrics=["cost", "difference_to_voi"])
    found.save(tmp_path / "a.json")
    assert Sweep.load(tmp_path / "a.json").rows == found.rows


def test_the_room_above_a_negative_bound_is_a_cost(command):
    Scenario(arms=[Arm(partial(paid, bonus=100), 1)] * 3, max_connections=1, horizon=8).save("a.toml")
    options = {"scenario": "a.toml", "episodes": 200}
    room = one_row("random", **options)["cost"] - voi_gym.lower_bound(workers=1, **options)[0]
    _, table, _ = command("bound", "--scenario", "a.toml", "--agents", "random", "--episodes", 200, "--workers", 1)
    assert f" {room:#.3g} (" in table and "floor" not in table and "(0 to" not in table


@pytest.mark.slow
def test_the_example_is_checked_ranked_and_drawn(command):
    assert command("example", "arms")[0] == 0
    status, shown, errors = command("check", "arms/arms.toml", "--set", "horizon=3")
    assert (status, errors) == (0, "") and "0    (1, 0, 0)        2       4         9" in shown
    options = ["--scenario", "arms/arms.toml", "--set", "horizon=12"]
    assert command("leaderboard", *options, "--episodes", 2, "--workers", 1, "--html", "a.html")[::2] == (0, "")
    assert command("play", *options, "--agents", "myopic,planner", "--steps", 2, "--out", "a.gif")[0] == 0


def test_a_frame_shows_each_packet_and_each_state():
    def frames(arms, actions):
        env = gym.make("VoISched-v0", arms=arms, render_mode="rgb_array", horizon=4)
        env.reset(seed=0)
        first = env.render()
        for action in actions:
            env.step(action)
        return [first[40:], env.render()[40:]]

    still = [Arm(lambda state, action: [(1, state, 0)], (0, 1, 2, 3), actions=3)]
    pictures = [frames(still, [action, action])[1] for action in ([0, 0], [1, 0], [0, 1])]
    assert all((one != other).any() for one, other in itertools.combinations(pictures, 2))
    before, after = frames([Arm(ageing, 1)] * 20, np.zeros((2, 20)))
    assert (before != after).any()


def test_ppo_refuses_a_users_arms_and_says_if_those_of_its_id_are_changed():
    with pytest.raises(ValueError, match="the states of yours mean something else; train a policy"):
        make_agent("ppo", Scenario(arms=[Arm(ageing, 0)] * 12, max_connections=2))
    env = gym.make("VoISchedIncorrect-v0")
    with warnings.catch_warnings(action="error"):
        make_agent("ppo", env)
    with pytest.warns(UserWarning, match="the list of arms is your own"):
        make_agent("ppo", env.unwrapped.scenario.replace(arms=env.unwrapped.arms[::-1]))


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize("policy", [None, "ranked", "mlp"])
def test_arms_without_a_file_are_trained_resumed_and_ranked(policy, tmp_path):
    train = pytest.importorskip("voi_train").train
    options = {"arms": random_arms(1, 4), "max_connections": 1, "horizon": 5}
    train(tmp_path, policy=policy, **TINY, **options)
    run = train(tmp_path, resume=True, steps=400)
    assert np.isfinite(one_row(run, episodes=2, **options)["cost"])
    row = next(csv.DictReader(Path(run, "progress.csv").read_text().splitlines()))
    assert "cost_to_voi" not in row
    assert float(row["cost_minus_voi"]) == pytest.approx(float(row["cost"]) - run.references["voi"])
    with pytest.raises(ValueError, match="the state dimension K is 3, not 2"):
        make_agent(run, Scenario(arms=[Arm(lambda state, action: [(1, state, 0)], (0, 0, 0))] * 4))
    with pytest.raises(ValueError, match="cannot change a run, but arms is"):
        train(tmp_path, resume=True, **options | {"arms": random_arms(3, 4)})


def test_costs_that_cancel_are_divided_by_their_size_for_training():
    scenario = Scenario(arms=[Arm(lambda sign, action: [(1, -sign, 7 * sign)], 1)] * 2)
    assert recipe_for(scenario).reward_scale(scenario, cost_of_voi=1e-3) == 14


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
def test_training_learns_on_arms_whose_mean_cost_is_near_0(tmp_path):
    train = pytest.importorskip("voi_train").train
    options = {"max_connections": 1, "horizon": 20}
    of_voi = one_row("voi", arms=closures(0.7), episodes=200, **options)["cost"]

    def centred(arm, age, action):
        return [(chance, new, cost - of_voi / 3) for chance, new, cost in arm.step(age, action)]

    arms = [Arm(partial(centred, arm), 1) for arm in closures(0.7)]
    run = train(tmp_path, arms=arms, steps=100_000, **options)
    assert run.validation_cost < run.references["planner"] + 0.03 * of_voi


@pytest.mark.parametrize(
    ("env_id", "policy", "message"),
    [("VoISchedHarq-v0", "modes", "use the policy arms"), ("VoISched-v0", "arms", "needs a scenario with arms")],
)
def test_a_policy_of_another_problem_is_refused(env_id, policy, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        pytest.importorskip("voi_train").train(tmp_path, env=env_id, policy=policy)


@pytest.mark.slow
def test_an_agent_plays_closures_in_subprocesses():
    options = {"arms": closures(0.7), "max_connections": 1}
    with contextlib.closing(gym.make_vec("VoISched-v0", 2, "async", **options)) as envs:
        actions, _ = make_agent("myopic", envs).predict(envs.reset(seed=0)[0])
    assert actions.tolist() == [[0, 0, 1]] * 2


@pytest.mark.parametrize("env_id", ["VoISchedHarq-v0", "VoISchedIncorrect-v0"])
def test_the_agents_still_play_as_in_the_official_results(env_id):
    results = Results.official(env_id).to_dict()
    assert results["official"]
    for official in results["agents"]:
        assert one_row(official["name"], env_id)["episode_costs"] == pytest.approx(official["episode_costs"][:6])
