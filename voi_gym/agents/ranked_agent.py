"""Playing an agent of the ranked view on the environment itself."""

from functools import partial
from typing import Any, cast

from ..engine.ranked_actions import ACTION_MAPPINGS
from ..engine.ranked_lists import Ranking, ranking_for
from ..envs.ranked import TOP
from ..tools.checks import choice
from .base import Agent
from .finding import adapter_for
from .view_agent import ViewAgent


class RankedAgent(ViewAgent):
    """Lets an agent of the ranked view play on the environment itself, and so on the leaderboard.

    Args:
        agent: Its ``predict`` takes a batch of ranked observations. On a leaderboard, one at a time will do too.
        env: A single or vector environment, or a ``Scenario``.
        top: As in the view that the agent was trained on.
        actions: ``"Discrete"`` or ``"Box"``, if the agent gives such actions. A Stable-Baselines3 model says so itself.
    """

    def __init__(self, agent: Agent, env: Any, top: int = TOP, actions: str | None = None) -> None:
        self._actions = actions and choice(*ACTION_MAPPINGS)("actions", actions)
        super().__init__(agent, env, partial(ranking_for, top=top))

    def prepare(self) -> None:
        super().prepare()
        if self._actions and not adapter_for(self.agent):
            self._mapping = ACTION_MAPPINGS[self._actions](cast(Ranking, self._viewer.view))
