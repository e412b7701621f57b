"""A stock MaskablePPO on the turn view. It needs: pip install sb3-contrib

python ppo_sb3.py VoISchedFleet-v0 --seeds 1000 2000 3000
"""

import argparse

import torch
from sb3_contrib import MaskablePPO

import voi_gym
from voi_train import make_vec_env

parser = argparse.ArgumentParser(description="Train MaskablePPO on an id's turn view, and rank the result.")
parser.add_argument("env", nargs="?", default="VoISchedFleet-v0", help="a plain id")
parser.add_argument("--seeds", nargs="+", type=int, default=[1000], help="from 1000 on, which are never scored")
parser.add_argument("--steps", type=int, default=2_000_000, help="the turns in each run")
arguments = parser.parse_args()

torch.set_num_threads(1)  # quicker for networks this small
name, _, version = arguments.env.rpartition("-")
settings = {"learning_rate": 0.002, "n_steps": 40, "batch_size": 1024, "n_epochs": 4, "gamma": 0.95}
models = []
for seed in arguments.seeds:
    envs = make_vec_env(f"{name}-Turn-{version}", 128)
    models.append(MaskablePPO("MlpPolicy", envs, seed=seed, **settings).learn(arguments.steps))
print(voi_gym.leaderboard({"mine": models}, arguments.env))
