"""Playing an agent of the ranked view on the environment itself."""

from functools import partial
from typing import Any, cast

from ..engine.ranked_actions import ACTION_MAPPINGS
from ..engine.ranked_lists import Ranking, ranking_for, top_of
from ..envs.ranked import chosen_top
from ..tools.checks import choice
from .base import Agent
from .view_agent import ViewAgent


class RankedAgent(ViewAgent):
    """Lets an agent of the ranked view play on the environment itself, and so on the leaderboard.

    Args:
        agent: Its ``predict`` takes a batch of ranked observations. On a leaderboard, one at a time will do too.
        env: A single or vector environment, or a ``Scenario``.
        top: As in the view that the agent was trained on. The default is what the agent's ``observation_space``
            says, as that of a Stable-Baselines3 model does, and else the view's own default.
        actions: ``"Discrete"`` or ``"Box"``, if the agent gives such actions. A Stable-Baselines3 model says so itself.
    """

    def __init__(self, agent: Agent, env: Any, top: int | None = None, actions: str | None = None) -> None:
        self._actions = actions and choice(*ACTION_MAPPINGS)("actions", actions)
        if top is None and hasattr(agent, "observation_space"):
            top = top_of(agent.observation_space) or None
        super().__init__(agent, env, partial(ranking_for, top=chosen_top(env, top)))

    def prepare(self) -> None:
        super().prepare()
        if actions := getattr(self._inner, "ranked_actions", self._actions):  # an adapter knows its model's
            self._mapping = ACTION_MAPPINGS[actions](cast(Ranking, self._viewer.view))
