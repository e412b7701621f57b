"""PPO in plain torch on the turn view, with one network for all candidates. Copy this file, and change it.

    python ppo_torch.py VoISchedFleet-v0 --seeds 1000 2000 3000

A query interval (QI) takes several turns, and its reward comes with the last. So all turns of a QI share one advantage,
and the critic is asked only in the first. A seed fixes an episode's luck, whatever the actions. So groups of
environments play the same seed, and each advantage is measured against its group's.
"""

import argparse
import math
from functools import partial
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import voi_gym

STEPS = 2_000_000  # QIs
GROUPS = 16  # the episodes in a rollout
GROUP_SIZE = 8  # the environments that play each
GAMMA = 0.99  # for a whole QI
GAE_LAMBDA = 0.9
LEARNING_RATE = 0.003  # it falls to 0, as the weight of the entropy does
ENTROPY_WEIGHT = 0.02
EPOCHS = 2
MINIBATCHES = 40
CLIP_RANGE = 0.2

OFFERED = 0  # the column that says whether a row holds a candidate
IMPOSSIBLE = -1e9  # a score; -inf would make the entropy NaN


def two_layers(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))


class Agent(nn.Module):
    """The actor gives each candidate a score, and passing scores 0. The critic sees the mean of the rows."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.actor = two_layers(columns, 32)
        self.critic = two_layers(columns, 64)

    def log_chances(self, rows: Tensor) -> Tensor:
        """Return the policy (batch, 1 + candidates) for observations (batch, candidates, columns)."""
        offered = rows[..., OFFERED] == 1
        candidates = rows.flatten(0, 1).index_select(0, offered.flatten().nonzero()[:, 0])
        scores = torch.full(offered.shape, IMPOSSIBLE).masked_scatter(offered, self.actor(candidates))
        return nn.functional.pad(scores, (1, 0)).log_softmax(dim=1)

    @torch.no_grad()
    def predict(self, observations: np.ndarray) -> tuple[np.ndarray, None]:
        """Return the likeliest actions for a batch. The leaderboard calls this."""
        return self.log_chances(torch.from_numpy(observations)).argmax(dim=1).numpy(), None


class Rollout(NamedTuple):
    # For each turn in which something was on offer:
    rows: Tensor
    actions: Tensor
    log_chances: Tensor
    qi: Tensor  # its index among all QIs of all environments
    # For each QI and environment:
    summaries: Tensor  # what the critic sees
    rewards: Tensor


@torch.no_grad()
def collect(agent: Agent, envs: gym.vector.VectorEnv, seeds: list[int], turns: int) -> Rollout:
    """Play one episode in each environment."""
    observations, _ = envs.reset(seed=seeds)
    choices, summaries, rewards = [], [], []
    while True:
        qi = len(rewards) * envs.num_envs + torch.arange(envs.num_envs)
        summaries.append(torch.from_numpy(observations).mean(dim=1))
        for _ in range(turns):
            rows = torch.from_numpy(observations)
            log_chances = agent.log_chances(rows)
            actions = torch.multinomial(log_chances.exp(), 1)
            has_choice = rows[..., OFFERED].any(dim=1)
            choices.append([each[has_choice] for each in (rows, actions, log_chances.gather(1, actions), qi)])
            observations, reward, _, truncated, _ = envs.step(actions[:, 0].numpy())
        rewards.append(torch.tensor(reward, dtype=torch.float32))
        if truncated.any():
            of_turns = [torch.cat(each) for each in zip(*choices, strict=True)]
            return Rollout._make([*of_turns, torch.stack(summaries), torch.stack(rewards)])


@torch.no_grad()
def advantages_and_returns(agent: Agent, rollout: Rollout) -> tuple[Tensor, Tensor]:
    """Return both for each QI of each environment, flattened. Nothing counts after the episode's end."""
    rewards = (1 - GAMMA) * rollout.rewards  # so that the values are about as large as a reward
    values = nn.functional.pad(agent.critic(rollout.summaries)[..., 0], (0, 0, 0, 1))
    advantages = torch.zeros_like(values)
    for qi in reversed(range(len(rewards))):
        surprise = rewards[qi] + GAMMA * values[qi + 1] - values[qi]
        advantages[qi] = surprise + GAMMA * GAE_LAMBDA * advantages[qi + 1]
    returns = (advantages + values)[:-1].flatten()
    groups = advantages[:-1].reshape(-1, GROUP_SIZE)
    advantages = (groups - groups.mean(dim=1, keepdim=True)).flatten()
    return advantages / (advantages.std() + 1e-8), returns


def update(agent: Agent, optimizer: torch.optim.Optimizer, rollout: Rollout, entropy_weight: float) -> None:
    advantages, returns = advantages_and_returns(agent, rollout)
    summaries = rollout.summaries.flatten(0, 1)
    for _ in range(EPOCHS):
        of_turns = torch.randperm(len(rollout.rows)).chunk(MINIBATCHES)
        of_qis = torch.randperm(len(returns)).chunk(MINIBATCHES)
        for turns, qis in zip(of_turns, of_qis, strict=False):
            log_chances = agent.log_chances(rollout.rows.index_select(0, turns))
            ratio = (log_chances.gather(1, rollout.actions[turns]) - rollout.log_chances[turns]).exp()[:, 0]
            advantage = advantages[rollout.qi[turns]]
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE) * advantage).mean()
            entropy = -(log_chances.exp() * log_chances).sum(dim=1).mean()
            value_loss = nn.functional.mse_loss(agent.critic(summaries[qis])[:, 0], returns[qis])
            optimizer.zero_grad()
            (0.5 * value_loss - gain - entropy_weight * entropy).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimizer.step()


def train(env_id: str, seed: int, steps: int = STEPS) -> Agent:
    """Train on the turn view of a plain id, for so many QIs."""
    torch.manual_seed(seed)
    generator = np.random.default_rng(seed)
    name, _, version = env_id.rpartition("-")
    envs = gym.make_vec(f"{name}-Turn-{version}", GROUPS * GROUP_SIZE)
    turns = envs.get_attr("max_connections")[0]
    agent = Agent(len(envs.get_attr("columns")[0]))
    optimizer = torch.optim.Adam(agent.parameters(), eps=1e-5, fused=True)
    rollouts = math.ceil(steps / (envs.num_envs * envs.get_attr("horizon")[0]))
    for done in range(rollouts):
        share_left = 1 - done / rollouts
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * share_left
        seeds = generator.integers(1000, 2**31, GROUPS).repeat(GROUP_SIZE)  # the leaderboard plays those below 1000
        rollout = collect(agent, envs, seeds.tolist(), turns)
        update(agent, optimizer, rollout, ENTROPY_WEIGHT * share_left)
        if done % 10 == 0:
            print(f"seed {seed}, rollout {done + 1} of {rollouts}: mean reward {rollout.rewards.mean():.3f}")
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train PPO on an id's turn view, and rank the result.")
    parser.add_argument("env", nargs="?", default="VoISchedFleet-v0", help="a plain id")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1000], help="one for each run")
    parser.add_argument("--steps", type=int, default=STEPS, help="the QIs in each run")
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # quicker for networks this small
    agents = [train(arguments.env, seed, arguments.steps) for seed in arguments.seeds]
    runs = [partial(voi_gym.ViewAgent, agent, view="Turn") for agent in agents]
    print(voi_gym.leaderboard({"mine": runs}, arguments.env))
