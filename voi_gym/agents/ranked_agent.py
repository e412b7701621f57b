"""Playing an agent of the ranked view on the environment itself."""

from collections.abc import Sequence
from typing import Any

from ..engine.ranked_actions import ACTION_MAPPINGS
from ..envs.ranked import Ranked, Viewer
from ..envs.unwrapping import layers_of
from ..envs.wrapper_effects import check_observations_unchanged
from ..model.types import Array
from ..tools.checks import choice
from .base import Agent, ScenarioAgent
from .calling import Caller
from .finding import adapter_for


class RankedAgent(ScenarioAgent):
    """Lets an agent of the ranked view play on the environment itself, and so on the leaderboard.

    Args:
        agent: Its ``predict`` takes a batch of ranked observations. On a leaderboard, one at a time will do too.
        env: A single or vector environment, or a ``Scenario``.
        top: As in the view that the agent was trained on.
        actions: ``"Discrete"`` or ``"Box"``, if the agent gives such actions. A Stable-Baselines3 model says so itself.
    """

    trusted = False
    flat = False  # whether the agent is handed one observation as it is, and not as a batch of one

    def __init__(self, agent: Agent, env: Any, top: int = 8, actions: str | None = None) -> None:
        self.agent = agent
        self._top = top
        self._actions = actions and choice(*ACTION_MAPPINGS)("actions", actions)
        super().__init__(env)

    def check(self, env: Any) -> None:
        beneath = [layer.env for layer in layers_of(env) if isinstance(layer, Ranked)]
        check_observations_unchanged(beneath[0] if beneath else env, "RankedAgent")

    def prepare(self) -> None:
        self._viewer = Viewer(self.played, self._top)
        adapter = adapter_for(self.agent)
        inner = adapter(self.agent, self.scenario, self._viewer.ranking) if adapter else self.agent
        self._inner = inner
        self._call = Caller(inner)
        self._mapping = ACTION_MAPPINGS[self._actions](self._viewer.ranking) if self._actions and not adapter else None
        self.training_seeds = getattr(inner, "training_seeds", range(0))

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        if hasattr(self._inner, "begin_episodes"):
            self._inner.begin_episodes(seeds)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        views, places = self._viewer.view(observations)
        rows: Any = 0 if self.flat else slice(None)
        masks = places.masks()[rows] if self._call.masked and not self._mapping else None
        ranked, state = self._call(views[rows], state, episode_start, deterministic, masks)
        if self._mapping:
            ranked = self._mapping.ranked(ranked, views)[rows]
        return places.action(ranked, places.link.reshape(len(views), -1)[rows].shape), state
