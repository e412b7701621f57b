"""Run by test_ray.py, inside a network namespace that has loopback alone."""

import os
import socket
import sys
import threading
import time
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import ray
from ray.cluster_utils import Cluster

import voi_gym
from support import SITE, costs, voi_that_dies_once, wait_for
from voi_gym.cli.main import main
from voi_gym.tools.pool import Lost, connected_to_ray, run_jobs
from voi_train import cli, rllib_ppo
from voi_train.checkpoint import Checkpoint


def noting_its_node(folder):
    def factory(env):
        Path(folder, ray.get_runtime_context().get_node_id()).touch()
        time.sleep(0.5)
        return voi_gym.make_agent("voi", env)

    return factory


def evaluation(cluster, second):
    options = {"scenario": SITE, "episodes": 12, "batch_size": 4}
    assert costs(voi_gym.leaderboard(ray=cluster.address, **options)) == costs(
        voi_gym.leaderboard(workers=1, **options)
    )

    nodes = Path("nodes").absolute()
    nodes.mkdir()

    def kill_a_node():
        wait_for(lambda: len(list(nodes.iterdir())) == 2)
        cluster.remove_node(second, allow_graceful=False)

    killer = threading.Thread(target=kill_a_node)
    killer.start()
    agents = {"node": noting_its_node(nodes), "worker": voi_that_dies_once(Path("died").absolute()), "voi": "voi"}
    found = costs(voi_gym.leaderboard(agents, ray=cluster.address, episodes=16, batch_size=1, yardsticks=False))
    killer.join()
    assert Path("died").exists() and len(cluster.list_all_nodes()) == 1
    assert found["node"] == found["worker"] == found["voi"] and len(found["voi"]) == 16
    assert main(["leaderboard", "--ray", "127.0.0.1:9", "--agents", "voi"]) == 1


def training(cluster, _):
    words = ["--set", "horizon=20", "--num-envs", "16", "--steps", "320", "--eval-episodes", "4"]
    assert cli.main([*words, "--seeds", "0,1", "--ray", cluster.address, "--out", "away"]) == 0
    assert cli.main([*words, "--seed", "1", "--out", "here"]) == 0
    np.testing.assert_equal(*(Checkpoint.load(f"{name}/last.npz").weights for name in ("away/seed-1", "here")))
    assert main(["leaderboard", "--ray", cluster.address, "--agents", "away", "--episodes", "2"]) == 0


def out_of_memory(cluster, _):
    """This cluster takes any use of memory for too much, and kills every task."""
    ((_, result),) = run_jobs(deque([(0, partial(time.sleep, 60))]), None, cluster.address)
    assert isinstance(result, Lost)


def rllib(cluster, _):
    assert rllib_ppo.main(["--ray", cluster.address, "--iterations", "3", "--episodes", "20", "--out", "saved"]) == 0
    assert any(Path("saved").iterdir())


def rllib_on_sensors(cluster, _):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env import ParallelPettingZooEnv
    from ray.tune.registry import register_env

    with connected_to_ray(cluster.address):
        register_env("push", lambda _: ParallelPettingZooEnv(voi_gym.parallel_env(horizon=10)))
        config = PPOConfig().environment("push").env_runners(num_env_runners=0)
        config.multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        config.training(train_batch_size_per_learner=40, minibatch_size=40, num_epochs=1)
        algorithm = config.build_algo()
        result = algorithm.train()["env_runners"]
        algorithm.stop()
    assert result["episode_len_mean"] == 10 and result["agent_episode_returns_mean"]["sensor_11"] < -110


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"] and os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
    node = {"num_cpus": 1, "object_store_memory": 10**8, "node_ip_address": "127.0.0.1"}
    short = {"_system_config": {"memory_usage_threshold": 0.001}} if "out_of_memory" in sys.argv else {}
    two_nodes = Cluster(initialize_head=True, head_node_args=node | {"include_dashboard": False} | short)
    try:
        second = two_nodes.add_node(**node)
        for part in sys.argv[1:]:
            globals()[part](two_nodes, second)
            print(f"{part} passed", flush=True)
    finally:
        two_nodes.shutdown()
