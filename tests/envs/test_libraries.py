"""Other libraries work with the environments as they are."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import voi_gym
from support import DRONE, SITE, UWB
from voi_gym.tools.messages import collected_notices

pytestmark = pytest.mark.filterwarnings("ignore")


def test_an_unknown_keyword_is_both_a_type_error_and_a_value_error():
    for error in (TypeError, ValueError):
        with pytest.raises(error, match="frameskip"):
            gym.make("VoISched-v0", frameskip=1)


@pytest.mark.parametrize("path", [SITE, DRONE, UWB])
def test_a_spec_with_a_scenario_survives_json(path):
    env = voi_gym.BoxActions(voi_gym.RankedView(gym.make("VoISched-v0", scenario=voi_gym.Scenario.load(path)), top=3))
    other = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert other.action_space == env.action_space and np.array_equal(other.reset(seed=1)[0], env.reset(seed=1)[0])


def test_torchrl_plays_the_single_and_the_vector_environment():
    from torchrl.envs import GymEnv, GymWrapper, check_env_specs

    single = GymEnv("VoISched-v0", horizon=4)
    check_env_specs(single)
    single.set_seed(3)
    rollout, env = single.rollout(10), gym.make("VoISched-v0")
    env.reset(seed=3), env.reset()  # TorchRL resets once to seed, and once to begin
    expected = [env.step(action)[1] for action in rollout["action"].numpy()]
    assert rollout["next", "reward"].ravel().tolist() == pytest.approx(expected) and len(expected) == 4
    batch = GymWrapper(gym.make_vec("VoISched-v0", 3, horizon=4, autoreset_mode="SameStep"))
    done = batch.rollout(9, break_when_any_done=False)["next", "done"]
    assert done[0].ravel().nonzero().ravel().tolist() == [3, 7]


def test_minari_records_reloads_and_recovers(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    scenario = voi_gym.Scenario(horizon=5, num_sensors=9)
    env = minari.DataCollector(gym.make("VoISched-v0", scenario=scenario), record_infos=True)
    env.reset(seed=2)
    powers = [env.step(np.ones(9, np.int8))[4]["power"] for _ in range(5)]
    env.create_dataset("voi/test-v0", algorithm_name="all")
    dataset = minari.load_dataset("voi/test-v0")
    recovered = dataset.recover_environment()
    assert dataset[0].infos["power"].tolist() == [0, *powers] and recovered.unwrapped.scenario == scenario
    assert np.array_equal(recovered.reset(seed=2)[0], dataset[0].observations[0])


def test_torchrl_reads_the_numbers_in_info():
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymWrapper(gym.make("VoISched-Box-v0", reward="power"))
    env.set_info_dict_reader(envs.default_info_dict_reader(["cost", "power", "plain_reward"]))
    after = env.rollout(3)["next"]
    assert after["power"].tolist() == pytest.approx((-after["reward"]).ravel().tolist())
    assert after["plain_reward"].tolist() == (-after["power"]).tolist()
    assert set(after["cost"].tolist()) <= {0, 1}


@pytest.mark.parametrize(
    ("env_id", "parameters"),
    [
        ("VoISched-v0", {"plants": [voi_gym.Source()] * 4, "max_connections": 1}),
        ("VoISched-Set-v0", {"position_variance": (0.1, 0.3)}),
        ("VoISchedFleet-v0", {"horizon": 5}),
    ],
)
def test_an_environment_from_a_spec_speaks_only_of_the_parameters_that_are_given_with_it(env_id, parameters):
    spec = EnvSpec.from_json(gym.make(env_id, scenario=voi_gym.Scenario(**parameters)).spec.to_json())
    with collected_notices() as notices:
        gym.make(spec).reset(options={"horizon": 7})
    assert not notices
    with collected_notices() as notices:
        gym.make(spec, **{"interval": 3.0} if "plants" in parameters else {"trajectory_offset": (1, 1)})
    assert len(notices) == 1


def test_pettingzoos_files_can_be_read_before_it_is_imported():
    pytest.importorskip("pettingzoo")
    code = (
        "import importlib.util, pkgutil, voi_gym\n"
        "assert importlib.util.find_spec('pettingzoo').loader.get_source('pettingzoo')\n"
        "assert pkgutil.get_data('pettingzoo', '__init__.py')\n"
        "import pettingzoo\n"
        "assert 'VoISchedPush-v0' in pettingzoo.parallel_registry"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("view", ["", "-Set", "-Turn"])
@pytest.mark.parametrize("name", ["VoISched", "VoISchedHarq"])
def test_the_reward_packets_pays_as_usual_and_counts_them_as_a_cost(name, view):
    env, usual = (gym.make(f"{name}{view}-v0", **each) for each in ({"reward": "packets"}, {}))
    envs = gym.make_vec(f"{name}{view}-v0", 1, reward="packets")
    assert env.reset(seed=0)[1]["cost"] == envs.reset(seed=0)[1]["cost"] == 0
    usual.reset(seed=0)
    env.action_space.seed(0)
    counts = []
    for _ in range(30):
        action = env.action_space.sample()
        _, reward, _, _, info = env.step(action)
        assert reward == usual.step(action)[1]
        assert info["cost"] == np.sum(info.get("scheduled", 0)) == envs.step(np.array([action]))[4]["cost"][0]
        counts.append(info["cost"])
    assert max(counts) > 1
