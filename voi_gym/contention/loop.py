"""The definition of a score with contention. Every quicker way is checked against it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..agents.loop import agent_seed


def plain_loop(env: Any, agents: Mapping[str, Any], seeds: Iterable[int], deterministic: bool = True) -> list[float]:
    """Each episode's cost on a PettingZoo environment. ``agents`` has one of its own for each sensor."""
    costs = []
    for seed in seeds:
        rows, _ = env.reset(seed=seed)
        for index, name in enumerate(env.agents):
            if hasattr(agents[name], "begin_episodes"):
                agents[name].begin_episodes([agent_seed(seed) + index])
        rewards: list[float] = []
        states = dict.fromkeys(env.agents)
        while env.agents:
            bids = {}
            for name in env.agents:
                agent, starting = agents[name], np.array([not rewards])
                bids[name], states[name] = agent.predict(
                    rows[name], states[name], starting, deterministic=deterministic
                )
            rows, shared, _, _, _ = env.step(bids)
            rewards.append(shared["sensor_0"])
        costs.append(-float(np.mean(rewards)))
    return costs
