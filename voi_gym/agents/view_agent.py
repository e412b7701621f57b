"""Playing an agent of a view on the environment itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..envs.played_view import PlayedView
from ..envs.registry import VIEWS
from ..envs.unwrapping import layers_of
from ..envs.view_wrapper import BaseViewWrapper
from ..envs.wrapper_effects import check_observations_unchanged
from ..model.types import Array
from ..tools.checks import choice
from ..views.making import check_takes_top
from ..views.mapped import ACTION_MAPPINGS
from ..views.ranked import top_of
from .base import Agent, ScenarioAgent
from .calling import Caller
from .finding import adapter_for


class ViewAgent(ScenarioAgent):
    """Lets a policy of a view play on the environment itself, and so on the leaderboard.

    A Stable-Baselines3 model needs none, as its spaces say which view it was trained on.

    Args:
        policy: Its ``predict`` takes a batch of the view's observations. On a leaderboard, one at a time will do too.
            If it has the argument ``action_masks``, it is handed those. On the turn view, it is asked in every turn.
        env: A single or vector environment, or a ``Scenario``.
        view: ``"Turn"``, ``"Set"``, ``"Ranked"``, ``"Discrete"`` or ``"Box"``.
        top: The places in each list of the last three, as in training. The default is what the policy's
            ``observation_space`` says, as that of a Stable-Baselines3 model does, and else the view's own default.
    """

    trusted = False
    flat = False  # whether the policy is handed one observation as it is, and not as a batch of one

    def __init__(self, policy: Agent, env: Any, view: str, top: int | None = None) -> None:
        self.agent = policy
        self._view_name = choice(*VIEWS)("view", view)
        check_takes_top(view, top)
        if top is None and hasattr(policy, "observation_space"):
            top = top_of(policy.observation_space) or None
        self._top = top
        super().__init__(env)

    def check(self, env: Any) -> None:
        beneath = [layer.env for layer in layers_of(env) if isinstance(layer, BaseViewWrapper)]
        check_observations_unchanged(beneath[0] if beneath else env, type(self).__name__)

    def prepare(self) -> None:
        self._played_view = PlayedView(self.played, self._view_name, self._top)
        self._top = self._played_view.top  # a copy for another environment keeps it
        adapter = adapter_for(self.agent)
        self._inner = adapter(self.agent, self.scenario, self._played_view.first) if adapter else self.agent
        self._call = Caller(self._inner)
        self.training_seeds = getattr(self._inner, "training_seeds", range(0))
        if (name := getattr(self._inner, "view_name", None)) not in (None, self._view_name):
            self._played_view = PlayedView(self.played, name, self._top)  # an adapter knows its model's actions

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        if hasattr(self._inner, "begin_episodes"):
            self._inner.begin_episodes(seeds)

    def act(self, observations: Array, state: Any, episode_start: Any, deterministic: bool) -> tuple[Array, Any]:
        view = self._played_view.current()
        rows: Any = 0 if self.flat else slice(None)
        leading = () if self.flat else (len(observations),)
        for turn in range(np.max(view.turns)):
            shown = view.next_turn() if turn else view.show(observations)
            if turn == 1 and episode_start is not None:
                episode_start = np.zeros_like(episode_start)
            masks = view.masks()[rows] if self._call.masked else None
            actions, state = self._call(shown[rows], state, episode_start, deterministic, masks)
            links = view.links(view.read(actions, leading))
        return links, state


class SetAgent(ViewAgent):
    """``ViewAgent`` for the set view."""

    def __init__(self, agent: Agent, env: Any) -> None:
        super().__init__(agent, env, "Set")


class RankedAgent(ViewAgent):
    """``ViewAgent`` for the ranked view. ``actions`` is ``"Discrete"`` or ``"Box"`` if the agent gives such actions."""

    def __init__(self, agent: Agent, env: Any, top: int | None = None, actions: str | None = None) -> None:
        super().__init__(agent, env, choice(*ACTION_MAPPINGS)("actions", actions) if actions else "Ranked", top)
