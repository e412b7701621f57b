"""A stock network that loses on the plain observation is told what does learn."""

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import voi_gym
import voi_train

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def advice(agent, env_id="VoISched-v0", **options):
    results = voi_gym.leaderboard({"it": agent}, env_id, episodes=3, horizon=20, workers=1, yardsticks=False, **options)
    lost = results.to_dict()["agents"][0]["ratio_to_voi"] > 1
    return lost, [line for line in str(results).splitlines() if "stock network" in line]


@pytest.mark.parametrize(("name", "discount"), [("VoISched", 0.5), ("VoISchedLoops", 0.9)])
def test_it_gets_one_line_that_names_the_view_and_the_discount(name, discount):
    models = [PPO("MlpPolicy", gym.make(f"{name}-v0"), seed=seed) for seed in (1000, 1001)]
    lost, (line,) = advice(models, f"{name}-v0")
    assert lost and f"{name}-Discrete-v0, with gamma={discount}" in line


def test_so_does_a_run_of_the_policy_mlp(tmp_path):
    assert advice(voi_train.train(tmp_path, policy="mlp", steps=1, num_envs=4, eval_episodes=2, horizon=3))[1]


def test_a_winner_and_other_losers_get_none():
    env = gym.make("VoISched-v0")
    silent = PPO("MlpPolicy", env, seed=1000)
    silent.policy.action_net.bias.data -= 100
    assert advice(silent, power_weight=1) == (False, [])
    picking = PPO(voi_train.PickingPolicy, env, policy_kwargs={"scenario": env.unwrapped.scenario}, seed=1000)
    picking.policy.scorer[-1].bias.data -= 100
    on_view = PPO("MlpPolicy", gym.make("VoISched-Ranked-v0"), seed=1000)
    on_view.policy.action_net.bias.data -= 100
    assert [advice(each) for each in (picking, on_view, "random")] == [(True, [])] * 3
