"""Playing an agent of a view on the environment itself."""

from collections.abc import Sequence
from typing import Any

from ..engine.ranked_actions import ActionMapping
from ..engine.set_rows import set_rows_for
from ..envs.unwrapping import layers_of
from ..envs.viewing import MakeView, Viewer, Viewing
from ..envs.wrapper_effects import check_observations_unchanged
from ..model.types import Array
from .base import Agent, ScenarioAgent
from .calling import Caller
from .finding import adapter_for


class ViewAgent(ScenarioAgent):
    """Shows an agent the view of each observation, and turns its actions into the environment's own."""

    trusted = False
    flat = False  # whether the agent is handed one observation as it is, and not as a batch of one
    _mapping: ActionMapping | None = None  # if the agent gives other actions than the view's

    def __init__(self, agent: Agent, env: Any, make_view: MakeView) -> None:
        self.agent = agent
        self._make_view = make_view
        super().__init__(env)

    def check(self, env: Any) -> None:
        beneath = [layer.env for layer in layers_of(env) if isinstance(layer, Viewing)]
        check_observations_unchanged(beneath[0] if beneath else env, type(self).__name__)

    def prepare(self) -> None:
        self._viewer = Viewer(self.played, self._make_view)
        adapter = adapter_for(self.agent)
        self._inner = adapter(self.agent, self.scenario, self._viewer.view) if adapter else self.agent
        self._call = Caller(self._inner)
        self.training_seeds = getattr(self._inner, "training_seeds", range(0))

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        if hasattr(self._inner, "begin_episodes"):
            self._inner.begin_episodes(seeds)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        shown, places = self._viewer.show(observations)
        view = self._viewer.view
        rows: Any = 0 if self.flat else slice(None)
        masks = view.masks(places)[rows] if self._call.masked and not self._mapping else None
        actions, state = self._call(shown[rows], state, episode_start, deterministic, masks)
        if self._mapping:
            actions = self._mapping.ranked(actions, shown, places.slots)[rows]
        leading = () if self.flat else (len(shown),)
        return view.env_actions(actions, (*leading, *view.action_space.shape), places), state


class SetAgent(ViewAgent):
    """Lets an agent of the set view play on the environment itself, and so on the leaderboard.

    A Stable-Baselines3 model needs none, as its spaces say which view it was trained on.

    Args:
        agent: Its ``predict`` takes a batch of the view's observations. On a leaderboard, one at a time will do too.
        env: A single or vector environment, or a ``Scenario``.
    """

    def __init__(self, agent: Agent, env: Any) -> None:
        super().__init__(agent, env, set_rows_for)
