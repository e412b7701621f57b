"""The definition of a score. Every quicker way to play is checked against this function, which the manual shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def agent_seed(seed: int) -> int:
    """Return the seed for an agent's own draws. It is hashed, so that it does not give the episode away."""
    return int(np.random.SeedSequence([seed, 1]).generate_state(1)[0])


def plain_loop(
    env: Any, agent: Any, seeds: Iterable[int], masked: bool = False, deterministic: bool = True
) -> list[float]:
    """Play an episode for each seed, and return each one's cost: the mean of its negative rewards."""
    costs = []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        if hasattr(agent, "begin_episodes"):
            agent.begin_episodes([agent_seed(seed)])
        rewards: list[float] = []
        state = None
        over = False
        while not over:
            masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}
            starting = np.array([not rewards])
            action, state = agent.predict(observation, state, starting, deterministic=deterministic, **masks)
            observation, reward, terminated, truncated, _ = env.step(action)
            rewards.append(reward)
            over = terminated or truncated
        costs.append(-float(np.mean(rewards)))
    return costs
