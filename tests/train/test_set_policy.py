"""``SetPolicy``, and ranking any model of the set view on the plain id."""

import ast
import inspect

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

import voi_gym
import voi_train
from support import one_row, plain_loop
from voi_train import SetPolicy, set_policy


def eager(env_id, learner=PPO, played=None, **options):
    """An untrained model that asks for some links at the start, on its own id or on the played one."""
    model = learner(SetPolicy, gym.make(env_id, **options), seed=1000)
    last = model.policy.mlp_extractor.actor[-1]
    last.weight.data *= 300
    rows = torch.as_tensor(gym.make(played or env_id, **options).reset(seed=0)[0])[None]
    with torch.no_grad():
        last.bias -= model.policy.mlp_extractor(rows)[0][rows[..., 0] == 1].mean()
    return model


def test_the_order_of_the_rows_and_unreachable_rows_make_no_difference():
    model = eager("VoISched-Set-v0")
    rows = torch.as_tensor(model.env.reset())
    reachable = torch.nonzero(rows[0, :, 0])[:, 0]
    shuffled = reachable[torch.randperm(len(reachable))]
    with torch.no_grad():
        logits, value = model.policy.mlp_extractor(rows)
        of_shuffled, same_value = model.policy.mlp_extractor(rows[:, shuffled])
        of_none = model.policy.mlp_extractor(0 * rows)
    assert 0 < len(reachable) < 60
    torch.testing.assert_close((of_shuffled, same_value), (logits[:, shuffled], value), atol=1e-4, rtol=0)
    assert of_none[0].sigmoid().max() < 1e-12
    assert of_none[1].isfinite().all()


def test_the_file_can_be_copied_as_it_needs_nothing_of_ours():
    imports = [node for node in ast.walk(ast.parse(inspect.getsource(set_policy))) if isinstance(node, ast.ImportFrom)]
    assert {node.module.partition(".")[0] for node in imports} == {
        "collections",
        "typing",
        "gymnasium",
        "stable_baselines3",
        "torch",
    }
    with pytest.raises(ValueError, match="use an id such as VoISched-Set-v0"):
        PPO(SetPolicy, gym.make("VoISched-v0"))


@pytest.mark.parametrize(
    ("trained", "played", "options"),
    [("", "", {}), ("", "", {"num_sensors": 90}), ("Battery", "Fleet", {}), ("Loops", "Loops", {})],
)
def test_a_model_is_ranked_on_the_plain_id_at_any_size(trained, played, options, tmp_path):
    model = eager(f"VoISched{trained}-Set-v0", A2C if played == "Fleet" else PPO, f"VoISched{played}-Set-v0")
    model.save(tmp_path / "model.zip")

    def act(rows):
        return (model.policy.mlp_extractor(torch.as_tensor(rows)[None])[0][0] > 0).numpy()

    expected = plain_loop(gym.make(f"VoISched{played}-Set-v0", horizon=4, log_reward=False, **options), act, range(3))
    for agent in (model, tmp_path / "model.zip"):
        row = one_row(agent, f"VoISched{played}-v0", horizon=4, episodes=3, **options)
        assert row["episode_costs"] == pytest.approx(expected)
        assert row["sensors"] > 0
        assert "notices" not in row["runs"][0]
    assert model.action_space.n == (12 if trained == "Loops" else 60)


def test_a_stock_network_is_ranked_at_its_own_size_and_refused_at_another():
    env = gym.make("VoISched-Set-v0", horizon=4, num_sensors=20, log_reward=False)
    model = MaskablePPO("MlpPolicy", env, seed=1000)

    def act(rows):
        return model.predict(rows, deterministic=True, action_masks=env.get_wrapper_attr("action_masks")())[0]

    assert one_row(model, horizon=4, num_sensors=20)["episode_costs"] == pytest.approx(plain_loop(env, act, range(6)))
    assert "20 links, and there are 60 here. Its weights depend on that number" in one_row(model, horizon=4)["error"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_does_not_fit_is_told_why():
    model = eager("VoISched-Set-v0")
    normalised = PPO(SetPolicy, VecNormalize(voi_train.make_vec_env("VoISched-Set-v0", 2)), seed=1000)
    assert "It has the spaces of VoISched-v0" in one_row(model, "VoISchedLoops-v0")["error"]
    assert "pass the model" in one_row(model.policy, num_sensors=9)["error"]
    assert "statistics for 60 links" in one_row(normalised, num_sensors=9)["error"]


def test_another_librarys_agent_is_ranked_with_set_agent():
    env = gym.make("VoISched-Set-v0", horizon=5, log_reward=False)
    missing = env.get_wrapper_attr("columns").index("missing")

    class WhileMissing:
        def predict(self, rows):
            return rows[..., missing] > 0, None

    row = one_row(lambda env: voi_gym.SetAgent(WhileMissing(), env), horizon=5)
    assert row["episode_costs"] == pytest.approx(plain_loop(env, lambda rows: rows[:, missing] > 0, range(6)))
    assert row["episode_costs"] == pytest.approx(one_row("voi-per-watt", horizon=5)["episode_costs"], rel=0.2)


@pytest.mark.slow
def test_a_short_training_beats_voi():
    envs = voi_train.make_vec_env("VoISched-Set-v0", 64)
    settings = {"n_steps": 16, "batch_size": 256, "n_epochs": 2, "learning_rate": 0.003, "gae_lambda": 0.5}
    model = PPO(SetPolicy, envs, gamma=0.5, seed=1000, **settings).learn(30_000)
    assert np.mean(one_row(model, episodes=20)["ratio_to_voi"]) < 0.9


def test_it_refuses_to_learn_on_normalised_observations_but_not_on_normalised_rewards():
    def learn(**options):
        envs = VecNormalize(voi_train.make_vec_env("VoISched-Set-v0", 2), **options)
        return PPO(SetPolicy, envs, n_steps=4, batch_size=8, n_epochs=1).learn(8)

    with pytest.raises(ValueError, match="norm_obs=False"):
        learn()
    assert learn(norm_obs=False).num_timesteps == 8


def test_it_heeds_the_activation_and_the_initialisation_and_a_zip_keeps_them(tmp_path):
    keywords = {"activation_fn": torch.nn.ReLU, "ortho_init": False}
    PPO(SetPolicy, "VoISched-Set-v0", policy_kwargs=keywords).save(tmp_path / "model.zip")
    network = PPO.load(tmp_path / "model.zip").policy.mlp_extractor
    assert {type(each) for each in network.modules()} & {torch.nn.Tanh, torch.nn.ReLU} == {torch.nn.ReLU}
    assert network.of_row.bias.any()  # the orthogonal initialisation sets it to 0


@pytest.mark.parametrize("net_arch", [[64, 64], [], {"pi": [64]}])
def test_it_refuses_layers_that_it_does_not_have(net_arch):
    with pytest.raises(ValueError, match="net_arch"):
        PPO(SetPolicy, "VoISched-Set-v0", policy_kwargs={"net_arch": net_arch})
