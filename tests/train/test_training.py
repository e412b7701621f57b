"""``voi_train.train``, with users' networks and users' environments."""

import io
import random
import shlex
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import voi_gym
from support import Stages, one_row, plain_loop
from voi_gym.agents.episodes import VALIDATION_SEEDS
from voi_gym.agents.sample import take_sample
from voi_gym.envs.single import VoISchedEnv
from voi_gym.envs.task import task_for
from voi_gym.tools.imports import load_object
from voi_train import PickingPolicy, train
from voi_train.checkpoint import Checkpoint
from voi_train.cli import main
from voi_train.environments import Running, TrainingEnv

pytestmark = pytest.mark.usefixtures("unrendered")
TINY = {"horizon": 5, "num_envs": 4, "n_steps": 5, "steps": 80, "eval_every": 20, "eval_episodes": 2}
NETWORK = """
from torch import nn

def scorer(inputs):
    return nn.Sequential(nn.Linear(inputs, 6), nn.BatchNorm1d(6), nn.Tanh(), nn.Linear(6, 1))
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def last(folder):
    return Checkpoint.load(Path(folder, "last.npz"))


def cut_short(out, monkeypatch, **options):
    """Interrupted after half of its steps."""
    save = Checkpoint.save

    def save_and_stop(checkpoint, path):
        save(checkpoint, path)
        if path.name == "last.npz" and checkpoint.steps == 40:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="resume=True"):
        patch.setattr(Checkpoint, "save", save_and_stop)
        train(out, **TINY | options)


def validated(agent, env):
    seeds = range(VALIDATION_SEEDS, VALIDATION_SEEDS + 2)
    return np.mean(plain_loop(env, lambda observation: agent.predict(observation)[0], seeds))


@pytest.mark.parametrize("name", ["progress.csv", "curve.png"])
def test_a_file_that_someone_looks_at_ends_no_training(name, monkeypatch):
    replace = Path.replace

    def as_on_windows(new, target):
        if target.name == name:
            raise PermissionError(13, "Access is denied")
        replace(new, target)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match=f"{name}: cannot be replaced.* No training"):
        patch.setattr(Path, "replace", as_on_windows)
        patch.setattr("time.sleep", lambda _: None)
        train("mine", **TINY)
    assert last("mine").steps == 80
    train("mine", resume=True)
    assert Path("mine/curve.png").exists()
    assert Path("mine/progress.csv").read_text().splitlines()[-1].startswith("80,")


def test_progress_is_printed_in_a_legacy_code_page(monkeypatch):
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1251", write_through=True))
    train("übung", progress=True, **TINY)
    assert b" x voi" in stream.buffer.getvalue()


def test_the_function_is_the_command_and_gives_the_validation_cost(command, capsys):
    done = train("mine", learning_rate=np.float64(0.02), set={"max_connections": 4}, **TINY)
    assert not capsys.readouterr().out and done.out == Path("mine")
    assert command(*shlex.split(last("mine").command)[1:], "--out", "again", entry=main)[0] == 0
    np.testing.assert_equal(last("again").weights, last("mine").weights)
    env = gym.make("VoISched-v0", horizon=5, max_connections=4)
    assert done.validation_cost == pytest.approx(validated(voi_gym.make_agent(done, env), env))
    assert done.validation_cost == min(row["cost"] for row in last("mine").history)
    assert done.references["voi"] == pytest.approx(validated(voi_gym.make_agent("voi", env), env))
    assert voi_gym.leaderboard([done], episodes=2, horizon=5, workers=1).to_dict()["agents"][0]["cost"] > 0


def test_several_seeds_give_the_mean_of_their_costs():
    each = [train(seed=seed, **TINY).validation_cost for seed in (1, 2)]
    assert each[0] != each[1] and train(seeds=[1, 2], workers=1, **TINY).validation_cost == np.mean(each)


def test_the_settings_reach_ppo_and_the_rates_fall_over_the_whole_run(monkeypatch):
    models, learn = [], PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda model, *rest, **more: models.append(model) or learn(model, *rest, **more))
    given = {"batch_size": 7, "n_epochs": 3, "gamma": 0.3, "gae_lambda": 0.6}
    rows = last(train(learning_rate=0.01, ent_coef=0.4, clip_range=0.1, **given, **TINY)).history[1:]
    assert {name: getattr(models[0], name) for name in given} == given and models[0].clip_range(1) == 0.1
    assert [row["learning_rate"] for row in rows] == pytest.approx([0.0075, 0.005, 0.0025, 0.0002])
    assert [model.ent_coef for model in models] == pytest.approx([0.4, 0.3, 0.2, 0.1])


def test_neighbours_share_their_episode_and_the_reward_is_scaled_as_the_manual_says():
    saved = last(train(**TINY | {"steps": 20, "group_size": 2, "gamma": 0.25, "reward_knee": 3}))
    env = TrainingEnv(saved, task_for("VoISched-v0", horizon=5), Running())
    first, same, other, _ = seen = env.reset().copy()
    assert np.array_equal(first, same) and not np.array_equal(first, other)
    costs = voi_gym.expected_cost(voi_gym.Scenario(horizon=5), seen, silence := np.zeros((4, 60)))
    assert env.step(silence)[1] == pytest.approx(-0.75 * 3 * np.log1p(costs / saved.references["voi"] / 3), rel=1e-4)


@pytest.mark.slow
def test_a_tuner_keeps_its_random_numbers_and_may_use_threads():
    def state():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy(), torch.get_num_threads()

    Path("own.py").write_text(NETWORK)
    random.random(), np.random.random(), torch.rand(1)  # an earlier run may have left them as this one would
    before, alone = state(), train(threads=2, network="own.py:scorer", **TINY)
    np.testing.assert_equal(state(), before)
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda _: train(threads=2, network="own.py:scorer", **TINY), range(3)))
    assert len({each.out for each in together}) == 3
    for each in together:
        np.testing.assert_equal(last(each).weights, last(alone).weights)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learning_rat": 0.1}, "did you mean 'learning_rate'"),
        ({"seeds": "0,1"}, "seeds must be a list of whole numbers"),
        ({"resume": True, "overwrite": True}, "not both"),
        ({"network": "own.py"}, "file.py:factory"),
        ({"network": lambda inputs: None}, "file.py:factory"),
        ({"network": "absent.py:scorer"}, "absent.py"),
        ({"network": "torch.nn:Identity", "policy": "mlp"}, "needs the policy sequential, links, plants or modes"),
        ({"network": "torch.nn:Identity", "width": 8}, "leave it out"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(options, message):
    with pytest.raises(ValueError, match=message):
        train(**TINY | options)
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("nn.Linear(inputs, 2)", r"to \(16, 1\), not to \(16, 2\)"),
        ("nn.Linear(5, 1)", "cannot be multiplied"),
        ("None", "return a torch module"),
        ("nn.AdaptiveAvgPool1d(1)", "with parameters to train"),
        ("nn.Sequential(nn.Linear(inputs, 1), nn.Softmax(0))", "each row by itself"),
    ],
)
def test_a_network_that_is_no_scorer_is_refused(module, message):
    Path("own.py").write_text(f"from torch import nn\nscorer = lambda inputs: {module}")
    with pytest.raises(ValueError, match=message):
        train(network="own.py:scorer", **TINY)


def test_a_users_network_is_trained_resumed_and_ranked(monkeypatch):
    Path("own.py").write_text(NETWORK)
    whole = last(train("whole", network="own.py:scorer", **TINY))
    cut_short("cut", monkeypatch, network="own.py:scorer")
    assert not np.array_equal(last("cut").weights["scorer.3.weight"], whole.weights["scorer.3.weight"])
    train("cut", resume=True, network="own.py:scorer")
    np.testing.assert_equal(last("cut").weights, whole.weights)
    env = gym.make("VoISched-v0", horizon=5)
    policy = PickingPolicy(
        env.observation_space, env.action_space, float, env.unwrapped.scenario, network="own.py:scorer"
    )
    policy.load_state_dict({name: torch.tensor(each) for name, each in whole.weights.items()})
    expected = plain_loop(env, lambda observation: policy.predict(observation, deterministic=True)[0], range(6))
    assert one_row("cut/last.npz", horizon=5)["episode_costs"] == pytest.approx(expected)
    assert len(take_sample("cut", task_for("VoISched-v0", horizon=5), range(50), []).seeds) == 32  # it is not all ours


def test_a_network_may_move_and_gain_neighbours_but_not_change(monkeypatch):
    Path("old").mkdir()
    Path("old/own.py").write_text(NETWORK)
    train("old/run", network="old/own.py:scorer", **TINY)
    cost = one_row("old/run", horizon=5)["cost"]
    shutil.move("old", "new")
    assert "put own.py there, or in the current folder" in one_row("new/run", horizon=5)["error"]
    monkeypatch.chdir("new")
    Path("own.py").write_text(NETWORK + "another = scorer")
    assert one_row("run", horizon=5)["cost"] == cost
    for old, new, message in (("Tanh", "ReLU", "gives other scores"), ("6", "16", "has other parameters")):
        Path("own.py").write_text(NETWORK.replace(old, new))
        assert message in one_row("run", horizon=5)["error"]
        with pytest.raises(ValueError, match=message):
            train("run", resume=True, steps=100)
    Path("own.py").write_text(NETWORK)
    assert last(train("run", resume=True, steps=100, network="own.py:scorer")).steps == 100


OWN_IDS = {
    "Stages-v0": Stages,
    "Locked-v0": lambda env: Stages(env, threading.Lock()),
    "Stacked-v0": lambda env: gym.wrappers.FrameStackObservation(env, 2),
    "Timed-v0": lambda env: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 5), flatten=False),
}


@pytest.fixture(autouse=True, scope="module")
def registered():
    for name, wrapper in OWN_IDS.items():
        gym.register(name, lambda wrapper=wrapper, **parameters: wrapper(VoISchedEnv(**parameters)))
    yield
    for name in OWN_IDS:
        del gym.registry[name]


def furthest_episode():
    furthest = max(map(int, Path("episodes.txt").read_text().split()))
    Path("episodes.txt").unlink()
    return furthest


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*made anew")
@pytest.mark.parametrize("policy", ["sequential", "ranked", "mlp"])
def test_a_curriculum_goes_on_through_rounds_and_a_resume(policy, monkeypatch):
    whole = last(train("whole", env="Stages-v0", policy=policy, **TINY))
    assert furthest_episode() == 5  # each copy has played four, and begun the next
    cut_short("cut", monkeypatch, env="Stages-v0", policy=policy)
    np.testing.assert_equal(last(train("cut", resume=True)).weights, whole.weights)
    assert furthest_episode() == 5 and not Checkpoint.load("cut/best.npz").environments


def test_the_policy_is_told_the_stage_that_is_played(monkeypatch):
    told, decisions = [], PickingPolicy._decisions
    monkeypatch.setattr(
        PickingPolicy, "_decisions", lambda *each: told.append(each[2].power_weight) or decisions(*each)
    )
    train(env="Stages-v0", **TINY)
    assert told == [0.005] * 17 + [0.3] * 7  # each rollout has five steps, and a value at its end


def test_a_wrapper_that_cannot_be_pickled_goes_on_until_a_resume_says_otherwise():
    train("run", env="Locked-v0", seeds=[0, 1], workers=2, **TINY)
    assert furthest_episode() == 5
    with pytest.warns(UserWarning, match="made anew at step 80"):
        train("run", resume=True, steps=100)


@pytest.mark.slow
def test_a_curriculum_goes_on_in_workers():
    many = train(env="Stages-v0", seeds=[1, 2], workers=2, **TINY)
    assert furthest_episode() == 5
    np.testing.assert_equal(last(many.out / "seed-2").weights, last(train(env="Stages-v0", seed=2, **TINY)).weights)


@pytest.mark.parametrize("env_id", ["Stacked-v0", "Timed-v0"])
def test_the_mlp_takes_observations_of_any_shape(env_id):
    with pytest.raises(ValueError, match="use policy='mlp'"):
        train(env=env_id, **TINY)
    done, env = train(env=env_id, policy="mlp", normalize=True, **TINY), gym.make(env_id, horizon=5)
    saved = Checkpoint.load(done.out / "best.npz")

    def by_hand(observation):
        values = gym.spaces.flatten(env.observation_space, observation) - saved.normalisation["mean"]
        values = np.clip(values / np.sqrt(saved.normalisation["var"] + 1e-8), -10, 10)
        for name in ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net"):
            values = np.tanh(saved.weights[f"{name}.weight"] @ values + saved.weights[f"{name}.bias"])
        return values > 0

    assert one_row(done, env_id, horizon=5)["episode_costs"] == pytest.approx(plain_loop(env, by_hand, range(6)))
    assert done.validation_cost == pytest.approx(validated(voi_gym.make_agent(done, env), env))
    envs = gym.make_vec(env_id, 3, horizon=5)
    actions = voi_gym.make_agent(done, envs).predict(envs.reset(seed=0)[0])[0]
    assert np.array_equal(actions, [by_hand(env.reset(seed=seed)[0]) for seed in range(3)])


def test_an_id_that_cannot_go_to_a_worker_trains_its_seeds_here(monkeypatch):
    def locked(lock=threading.Lock(), **parameters):  # noqa: B008
        return VoISchedEnv(**parameters)

    monkeypatch.setitem(gym.registry, "Plain-v0", gym.envs.registration.EnvSpec("Plain-v0", locked))
    many = train(env="Plain-v0", seeds=[1, 2], workers=2, **TINY)
    np.testing.assert_equal(last(many.out / "seed-2").weights, last(train(seed=2, **TINY)).weights)


@pytest.mark.parametrize(
    ("policy", "changes", "message"),
    [
        ("mlp", {"num_sensors": 61}, "num_sensors is 61, not 60"),
        ("mlp", {"blockage": (0.1, 0.1)}, "bursts is True, not False"),
        ("ranked", {"battery_energy": 1}, "batteries is True, not False"),
        ("ranked", {"num_targets": 2}, "num_targets is 2, not 1"),
    ],
)
def test_a_policy_is_refused_where_it_cannot_adapt(policy, changes, message):
    train("run", policy=policy, **TINY | {"steps": 1})
    with pytest.raises(ValueError, match=message):
        voi_gym.make_agent("run", gym.make("VoISched-v0", **changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 6, "group_size": 4}, "must be a multiple"),
        ({"normalize": True}, "normalize goes with the policies ranked and mlp"),
        ({"network": "own.py:scorer", "policy": "mlp"}, "scores candidates"),
        ({"network": "own.py:scorer", "width": 8}, "leave it out with network"),
        ({"num_envs": 4096, "n_steps": 20_000}, "a rollout would need about 1,966.1 GB"),
        ({"num_envs": 4096, "n_steps": 100_000, "policy": "mlp"}, "a rollout would need about 1,474.6 GB"),
        ({"resume": True}, "holds no checkpoint"),
    ],
)
def test_settings_that_do_not_fit_together_are_refused_before_anything_is_written(options, message):
    with pytest.raises(ValueError, match=message):
        train("run", **options)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("options", "keywords", "flags"),
    [
        ({"num_envs": 6, "group_size": 4}, "num_envs (6) must be a multiple of group_size", "of --group-size (4)"),
        ({"learning_rate": -1}, "learning_rate must be", "--learning-rate must be"),
        ({"resume": True}, "resume=True needs out", "--resume needs --out"),
    ],
)
def test_an_error_names_keywords_in_python_and_flags_in_a_command(options, keywords, flags, command):
    words = [f"--{name.replace('_', '-')}" + f"={value}" * (value is not True) for name, value in options.items()]
    assert flags in command(*words, entry=main)[2]
    with pytest.raises(ValueError) as error:
        train(**options)
    assert keywords in str(error.value) and "--" not in str(error.value)


def test_a_channel_object_is_told_how_to_train_and_then_does():
    Path("link.py").write_text(
        "import voi_gym\n"
        "class Flat(voi_gym.Channel):\n"
        "    def __init__(self, level): self.level = level\n"
        "    def chance(self, state, links): return self.level\n"
        "flat = Flat(0.85)\n"
    )
    with pytest.raises(ValueError, match="a function, a class or an object"):
        train("run", channel=load_object("link.py:flat"), **TINY)
    assert not Path("run").exists()
    assert train("run", channel="link.py:flat", **TINY).validation_cost > 0


def test_a_runs_command_repeats_parameters_that_do_not_fit_on_a_line(command):
    changes = {"required_variance": np.array([0.02, 0.02, 0.01, 0.01]), "overflow": "drop", "max_power": None}
    train("mine", set=changes, **TINY)
    assert command(*shlex.split(last("mine").command)[1:], "--out", "again", entry=main)[0] == 0
    assert last("again").scenario == last("mine").scenario
    assert last("again").scenario["required_variance"] == [0.02, 0.02, 0.01, 0.01]
