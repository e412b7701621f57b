"""The set view, which shows a row of values for each link, and takes the scenario's own action."""

from abc import abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from ..compiler.jit import inline, lean_kernel
from ..engine.actions import action_masks
from ..engine.layout import with_layout
from ..engine.link_decoder import link_decoder_for
from ..model.types import Array
from ..scenario.scenario import Scenario
from .reading import read_bits
from .view import LIMIT, View


@inline
def _is_first_request(reachable: Array, wanted: Array, link: int, alternatives: int) -> bool:
    """Return whether a link is wanted, and no reachable alternative with a lower index is."""
    for other in range(link - link % alternatives, link):
        if wanted[other] and reachable[other]:
            return False
    return wanted[link] != 0


@lean_kernel
def _keep_best_ranked(
    order: Array, reachable: Array, wanted: Array, slots: int, alternatives: int, links: Array
) -> None:
    """Set the wanted links (E, links) to 1 in ``links``, by their rank, until the slots are full."""
    for episode in range(len(order)):
        slots_left = slots
        for link in order[episode]:
            if link < 0 or slots_left == 0:
                break
            if _is_first_request(reachable[episode], wanted[episode], link, alternatives):
                links[episode, link] = 1
                slots_left -= 1


class SetRows(View):
    """A problem's set view. The first of its ``columns`` is ``reachable``, and saved models depend on them all.

    Attributes:
        alternatives: How many neighbouring links share one packet. Only the first request among them takes a slot.
        shown_ranks: What the column ``rank`` shows for each place in the order. It is 0 where the slots end.
        order: (E, links) The reachable links that were shown last, from the best to the worst, and then -1.
        reachable: (E, links) The same as booleans.
    """

    order: Array
    reachable: Array

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.decoder = link_decoder_for(scenario)
        links = self.decoder.links
        rows = gym.spaces.Box(-LIMIT, LIMIT, (links, len(self.columns)), np.float32)
        self.observation_space = with_layout(rows, {"columns": list(self.columns)})
        self.action_space = gym.spaces.MultiBinary(links)
        self.alternatives = self.decoder.model.site.links if self.decoder.one_packet_per_target else 1
        self.shown_ranks = np.log(np.arange(1, links + 1) / scenario.max_connections).clip(-LIMIT, LIMIT)

    @abstractmethod
    def fill_rows(self, observations: Array, rows: Array) -> Array:
        """Write all of ``order``, and the rows (E, links, columns), whose values begin as 0. Return ``reachable``."""

    def show(self, observations: Array) -> Array:
        count = len(observations)
        links = self.decoder.links
        rows = np.zeros((count, links, len(self.columns)), np.float32)
        self.order = np.empty((count, links), np.int64)
        self.reachable = self.fill_rows(observations, rows)
        return rows

    def read(self, actions: Any, leading: tuple[int, ...]) -> Array:
        return read_bits(actions, leading, self.decoder.links)

    def links(self, actions: Array) -> Array:
        links = np.zeros(actions.shape, np.int8)
        _keep_best_ranked(self.order, self.reachable, actions, self.scenario.max_connections, self.alternatives, links)
        return links

    def nearest(self, links: Array) -> Array:
        return links.astype(np.int8)

    def masks(self) -> Array:
        return action_masks(self.reachable)
