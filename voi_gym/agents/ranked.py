"""Playing an agent of the ranked view on the environment itself."""

from typing import Any

import numpy as np

from ..engine.ranking import Ranking
from ..envs.layers import layers_of, refuse_changed
from ..envs.ranked import Ranked
from ..model.types import Array
from .base import Agent, Bound
from .calling import Caller
from .finding import adapter_for


class RankedAgent(Bound):
    """Lets an agent of the ranked view play on the environment itself, and so on the leaderboard.

    Args:
        agent: Its ``predict`` takes a batch of ranked observations.
        env: A single or vector environment, or a ``Scenario``.
        top: As in the view that the agent was trained on.
    """

    flat = False  # whether the agent is handed one observation as it is, and not as a batch of one

    def __init__(self, agent: Agent, env: Any, top: int = 8) -> None:
        self.agent, self._top = agent, top
        super().__init__(env)

    def check(self, env: Any) -> None:
        beneath = [layer.env for layer in layers_of(env) if isinstance(layer, Ranked)]
        refuse_changed(beneath[0] if beneath else env, "RankedAgent")

    def prepare(self) -> None:
        self._ranking, adapter = Ranking(self.scenario, self._top), adapter_for(self.agent)
        self._adapted = adapter and adapter(self.agent, self.scenario, self._top)
        self.vetted = bool(self._adapted)
        for name in ("begin_episodes", "training_seeds"):
            if hasattr(inner := self._adapted or self.agent, name):
                setattr(self, name, getattr(inner, name))
        self._call = Caller(self.agent)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        if self._adapted:
            return self._adapted.predict(observations, state, episode_start, deterministic)
        view, order = self._ranking.view(observations)
        ranked, state = self._call(view[0] if self.flat else view, state, episode_start, deterministic)
        return self._ranking.action(
            np.array([ranked]) if self.flat else ranked, order, (len(order), self._ranking.size)
        ), state
