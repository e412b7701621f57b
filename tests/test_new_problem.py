"""A problem that supplies only its step is played, viewed, scored, tabled, drawn and trained by the defaults."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import voi_gym
from drifts import DRIFTS
from voi_gym import Results, Scenario, problems
from voi_gym.engine.layout import layout_of

POSED = {
    "priorities": 1,
    "num_targets": 3,
    "max_connections": 1,
    "required_variance": (1.0,),
    "horizon": 6,
    "power_weight": 0,
}


@pytest.fixture(autouse=True)
def registered():
    problems.register_problem(DRIFTS)
    yield
    problems.PROBLEMS.remove(DRIFTS)


def cost_of(choose):
    """The mean cost of a rule that names a target from the QI and the priors, worked out without the package."""
    variances, total = np.ones(3), 0.0
    for step in range(6):
        variances += [1, 2, 3]
        served = choose(step, variances)
        variances[served] /= 1 + variances[served]
        total += variances.sum()
    return total / 6


def test_it_is_ranked_by_its_real_costs_and_written_in_every_format(tmp_path):
    results = voi_gym.leaderboard(episodes=2, workers=1, **POSED)
    costs = {row["name"]: row["cost"] for row in results.to_dict()["agents"]}
    assert set(costs) == {"voi", "random", "round-robin", "max-age", "greedy", "myopic"}
    assert costs["round-robin"] == pytest.approx(cost_of(lambda step, _: step % 3))
    assert costs["myopic"] == pytest.approx(cost_of(lambda _, priors: priors.argmax()))
    assert "floor" not in repr(results)
    for suffix in ("json", "csv", "md", "tex", "html"):
        results.save(tmp_path / f"results.{suffix}")
    assert repr(Results.load(tmp_path / "results.json")) == repr(results)
    swept = voi_gym.sweep("max_connections", [1, 3], episodes=2, workers=1, **{**POSED, "max_connections": 2})
    assert {row["value"] for row in swept.rows} == {1, 3}


@pytest.mark.parametrize("view", ["", "-Ranked", "-Discrete", "-Box", "-Set", "-Turn"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_has_every_view_with_an_expert(view):
    check_env(gym.make(f"VoISched{view}-v0", **POSED), skip_render_check=True)
    env = gym.make(f"VoISched{view}-v0", expert="myopic", **POSED)
    _, info = env.reset(seed=0)
    costs = []
    for _ in range(6):
        _, reward, _, _, info = env.step(info["expert_action"])
        costs.append(-info.get("plain_reward", reward))
    assert np.mean(costs) == pytest.approx(cost_of(lambda _, priors: priors.argmax()))


def test_the_set_view_shows_what_each_packet_would_save():
    env = gym.make("VoISched-Set-v0", **POSED)
    rows = dict(zip(env.get_wrapper_attr("columns"), env.reset(seed=0)[0].T, strict=True))
    priors = np.array([2.0, 3.0, 4.0])
    np.testing.assert_allclose(np.exp(rows["stake"]), priors - priors / (1 + priors), rtol=1e-5)
    np.testing.assert_allclose(np.exp(rows["rank"]), [3, 2, 1], rtol=1e-5)


def test_links_are_ranked_by_their_savings_times_their_chances():
    env = gym.make("VoISched-Set-v0", channel=[1.0, 1.0, 0.1], **POSED)
    np.testing.assert_allclose(np.exp(env.reset(seed=0)[0][:, -1]), [2, 1, 3], rtol=1e-5)


def test_the_saving_of_each_of_several_links_is_that_of_the_information_filter():
    env = gym.make("VoISched-v0", num_sensors=4, sensing_range=99, objective="trace", power_weight=0).unwrapped
    observation, _ = env.reset(seed=0)
    seen, decoder = env.unpack(observation), env.simulator.decoder
    after = np.linalg.inv(np.linalg.inv(seen.covariance) + seen.information)
    expected = ((seen.covariance - after).diagonal(0, 1, 2) / env.scenario.required_variance).sum(axis=1)
    found = [decoder.savings(decoder.situation(observation), link)[0] for link in range(4)]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_its_spaces_say_which_problem_they_belong_to():
    assert layout_of(gym.make("VoISched-Ranked-v0", **POSED).observation_space)["problem"] == "drifts"


def test_it_cannot_be_imagined_without_its_hidden_state():
    env = gym.make("VoISched-v0", **POSED)
    with pytest.raises(ValueError, match="cannot start an episode from an observation"):
        voi_gym.imagine(env, env.reset(seed=0)[0], 2).reset()


def test_a_channel_applies_to_it():
    env = gym.make("VoISched-v0", channel=[1.0, 0.0, 1.0], **POSED)
    env.reset(seed=0)
    assert [env.step(action)[4]["delivered"].sum() for action in np.eye(3, dtype=int)] == [1, 0, 1]


def test_it_is_drawn():
    env = gym.make("VoISched-v0", render_mode="rgb_array", **POSED)
    env.reset(seed=0)
    frames = [env.render()]
    for action in np.eye(3, dtype=int):
        env.step(action)
        frames.append(env.render())
    assert all((before[40:] != after[40:]).any() for before, after in itertools.pairwise(frames))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: Scenario(mass=3.0, **POSED), "mass makes no sense for the problem 'drifts'"),
        (lambda: Scenario(num_sensors=5, **POSED), "num_sensors makes no sense"),
        (lambda: Scenario(objective="violation", **POSED), "objective='violation' needs"),
        (lambda: voi_gym.lower_bound(**POSED), "no bound is known for this problem"),
        (lambda: voi_gym.make_agent("planner", Scenario(**POSED)), "try myopic"),
        (lambda: voi_gym.make_agent("whittle", Scenario(**POSED)), "try myopic"),
        (lambda: voi_gym.make_agent("ppo", Scenario(**POSED)), "no policy is shipped for this problem"),
    ],
)
def test_what_no_default_can_do_is_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


def test_it_is_checked_and_saved(command, tmp_path):
    Scenario(**POSED).save(tmp_path / "drifts.toml")
    assert Scenario.load(tmp_path / "drifts.toml") == Scenario(**POSED)
    assert command("check", "--scenario", tmp_path / "drifts.toml")[0] == 0


def test_it_is_trained_and_its_policy_is_refused_elsewhere(tmp_path):
    pytest.importorskip("stable_baselines3")
    from voi_train import train

    options = {"steps": 2000, "num_envs": 16, "eval_every": 1000, "eval_episodes": 2, "workers": 1}
    run = train(tmp_path / "run", set=POSED, **options)
    (row,) = voi_gym.leaderboard([run], episodes=2, workers=1, **POSED).to_dict()["agents"]
    assert row["cost"] == pytest.approx(run.validation_cost)
    with pytest.raises(ValueError, match="the problem is tracking, not drifts"):
        voi_gym.make_agent(run, Scenario())
