"""The set view's translation: a row of values for each link, and the scenario's own action."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ..model.types import Array
from ..problems import load, problem_of
from ..scenario.rules import link_count
from ..scenario.scenario import Scenario
from .actions import action_masks
from .decoder import decoder_for
from .layout import layout_of, with_layout
from .view import LIMIT, Places, View, read_bits


class SetRows(View):
    """What the set view needs from a problem. Its ``Places`` have one list, with all reachable links.

    Attributes:
        columns: The name of each value in a row. The first is ``reachable``. Saved models depend on them.
        shown_ranks: What the column ``rank`` shows for each place in the list. It is 0 where the slots end.
    """

    columns: ClassVar[tuple[str, ...]]

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, lists=1, top=link_count(vars(scenario)))
        rows = gym.spaces.Box(-LIMIT, LIMIT, (self.links, len(self.columns)), np.float32)
        self.observation_space = with_layout(rows, {"columns": list(self.columns)})
        self.action_space = gym.spaces.MultiBinary(self.links)
        self.shown_ranks = np.log(np.arange(1, self.links + 1) / scenario.max_connections).clip(-LIMIT, LIMIT)

    def rows_and_places(self, shown: Mapping[str, Any], order: Array) -> tuple[Array, Array]:
        """Return what ``view`` does, from each column but ``rank`` as (E, links), and the links from best to worst."""
        reachable = shown["reachable"]
        rows = np.empty((*order.shape, len(self.columns)), np.float32)
        for at, name in enumerate(self.columns):
            rows[..., at] = self.shown_ranks[np.argsort(order)] * reachable if name == "rank" else shown[name]
        links = np.where(np.take_along_axis(reachable, order, axis=1), order, -1)
        return rows.clip(-LIMIT, LIMIT, out=rows), links[:, None]

    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        return places.to_links(places.from_links(read_bits(actions, shape)))

    def nearest(self, env_actions: Array, shown: Array, places: Places) -> Array:
        return env_actions.astype(np.int8)

    def masks(self, places: Places) -> Array:
        return action_masks(places.reachable)


def columns_of(space: gym.Space[Any]) -> tuple[str, ...] | None:
    """Return the columns of the set view that a space belongs to, or None. A saved model's spaces still tell."""
    columns = layout_of(space).get("columns")
    return columns and tuple(columns)


def set_rows_for(scenario: Scenario) -> SetRows:
    """Make the set view of the scenario's problem."""
    entry_point = problem_of(scenario).set_rows
    if entry_point is None:
        raise ValueError(f"there is no set view here: {decoder_for(scenario).polling_refusal}")
    return load(entry_point)(scenario)
