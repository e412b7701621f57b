"""PPO with RLlib on the ranked view, and then the leaderboard: ``python -m voi_train.rllib_ppo --help``."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym

from voi_gym import MultiDiscreteActions, RankedAgent, RankedView, leaderboard
from voi_gym.agents.episodes import TRAINING_SEEDS
from voi_gym.agents.play_rules import play_rules_of
from voi_gym.envs.flags import add_scenario_flags, chosen_task
from voi_gym.envs.task import Task
from voi_gym.tools.arrays import Array
from voi_gym.tools.imports import require
from voi_gym.tools.pool import connected_to_ray
from voi_gym.tools.shell import Parser, run_command


class _TrainingSeeds(gym.Wrapper[Any, Any, Any, Any]):
    """RLlib seeds its environments from 0 up, which would train on the leaderboard's episodes."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(seed=None if seed is None else TRAINING_SEEDS + seed, options=options)


class _MostLikely:
    def __init__(self, module: Any) -> None:
        self._module = module

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        import torch

        logits = self._module.forward_inference({"obs": torch.from_numpy(observation)})["action_dist_inputs"]
        return logits.reshape(len(observation), -1, 2).argmax(dim=2).numpy(), state


def _make_env(config: dict[str, Any]) -> gym.Env[Any, Any]:
    env = RankedView(_TrainingSeeds(config["task"].make()))
    return MultiDiscreteActions(env)  # RLlib has no action distribution for MultiBinary


def _build(task: Task, seed: int, runners: int) -> Any:
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.tune.registry import register_env

    register_env("voi-gym", _make_env)
    config = PPOConfig().environment("voi-gym", env_config={"task": task})
    config.env_runners(num_env_runners=runners, num_envs_per_env_runner=16)
    config.rl_module(model_config={"fcnet_hiddens": [64, 64]})
    config.training(
        gamma=play_rules_of(task.scenario).discount,
        lr=2e-3,
        train_batch_size_per_learner=4000,
        minibatch_size=250,
        num_epochs=4,
    )
    return config.debugging(seed=seed).build_algo()


def _train(arguments: argparse.Namespace) -> None:
    if arguments.out and arguments.out.exists():
        raise ValueError(f"{arguments.out} exists already; choose another --out")
    task = chosen_task(arguments)
    _make_env({"task": task}).close()  # a refusal should not come from a worker
    require("ray.rllib", "rllib")
    with connected_to_ray(arguments.ray):
        algorithm = _build(task, arguments.seed, arguments.runners)
        for _ in range(arguments.iterations):
            result = algorithm.train()["env_runners"]
            steps = result["num_env_steps_sampled_lifetime"]
            mean = result.get("episode_return_mean", float("nan"))
            print(f"{steps:>9,.0f} steps: mean return {mean:.4g}", flush=True)
        if arguments.out:
            algorithm.save_to_path(arguments.out.absolute())
        agent = RankedAgent(_MostLikely(algorithm.get_module()), task.scenario)
        algorithm.stop()
    agents = {"rllib-ppo": agent, "voi": "voi"}
    print(
        leaderboard(
            agents, task.id, scenario=arguments.scenario, episodes=arguments.episodes, workers=1, **dict(arguments.set)
        )
    )


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="python -m voi_train.rllib_ppo", description="Train PPO with RLlib, and rank it against voi.")
    parser.add_argument("--iterations", type=int, default=30, metavar="N", help="of 4,000 steps each (default: 30)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="training seed (default: 0)")
    parser.add_argument("--runners", type=int, default=1, metavar="N", help="RLlib's environment runners (default: 1)")
    parser.add_argument("--episodes", type=int, default=200, metavar="N", help="for the leaderboard (default: 200)")
    parser.add_argument("--ray", default="local", metavar="ADDRESS", help="a Ray cluster (default: start a local one)")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="save RLlib's checkpoint here")
    add_scenario_flags(parser)
    arguments = parser.parse_args(argv)
    return run_command("rllib_ppo", lambda: _train(arguments))


if __name__ == "__main__":
    sys.exit(main())
