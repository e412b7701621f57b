"""The ranked view with conditions: a list for each mode, in which all have the same plants in the same order."""

import itertools
import math
from typing import Any

import numpy as np

from ..engine.ranked_lists import PRESENT, Ranking
from ..engine.view import Places, read_bits
from ..loops.ranking import plant_lists
from ..model.types import Array
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario
from .features import link_features_of

_SHOWN = (
    *("reachable", "later", "soon", "stake", "age", "price", "chance", "usual_chance"),
    *("charge", "drain", "harvest", "packets"),
)


class ModeRanking(Ranking):
    """The lists of the ranked view with conditions.

    Each mode has a list, and all lists have the same plants in one order. The plant whose packet would save most later
    heads them, and a mode that it cannot pay for is an empty place. A place shows some of the set view's columns.

    A discrete action gives modes to at most C of the first plants. If those actions are too many, the plants share one
    mode.
    """

    def __init__(self, scenario: Scenario, top: int) -> None:
        super().__init__(scenario, top, lists=rules_of(scenario).links_per_target(vars(scenario)), width=len(_SHOWN))
        self._features = link_features_of(scenario)

    def usable(self, slots: Array | int) -> Array:
        """All lists have the same plants, and a plant takes one slot at most."""
        return np.minimum(slots, self.top)

    def view(self, observations: Array) -> tuple[Array, Array]:
        features, savings = self._features.of(self.decoder.decoded(observations))
        reachable = features["reachable"]
        best = np.where(reachable, savings, -1.0).max(axis=2)
        shown = np.stack([features[name] for name in _SHOWN], axis=3, dtype=np.float32)
        return plant_lists(shown, reachable, np.argsort(-best, axis=1, kind="stable"), self.top)

    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        """Of a plant's reachable requests, only the first takes a slot."""
        asked = read_bits(actions, shape).reshape(places.link.shape) & (places.link >= 0)
        return places.to_links(asked & (asked.cumsum(axis=1) == 1))

    def urgency(self, views: Array) -> Array:
        return np.broadcast_to(-np.arange(self.top), self.places(views).shape[:3])

    def is_in_order(self, views: Array) -> bool:
        """The values do not show the order, and an empty place may stand above a filled one."""
        return True

    def _count_of_choices(self, plants: int) -> int:
        return sum(math.comb(plants, count) * self.lists**count for count in range(self.slots + 1))

    def choices(self, most: int) -> Array | None:
        """Each choice is up to C of the first plants, with a mode for each. As many plants take part as there is room.

        If there is no room for C, a choice is a number of the first plants, and one mode for them all.
        """
        modes = range(self.lists)
        plants = self.slots
        if self._count_of_choices(plants) <= most:
            while plants < self.top and self._count_of_choices(plants + 1) <= most:
                plants += 1
            sets = (each for count in range(self.slots + 1) for each in itertools.combinations(range(plants), count))
            listed = [(own, each) for each in sets for own in itertools.product(modes, repeat=len(each))]
        else:
            listed = [((), ())]
            listed += [((mode,) * count, tuple(range(count))) for count in range(1, plants + 1) for mode in modes]
        if len(listed) > most:
            return None
        choices = np.zeros((len(listed), self.lists, self.top), bool)
        for choice, (own, places) in zip(choices, listed, strict=True):
            choice[list(own), list(places)] = True
        return choices.reshape(len(listed), -1)

    @property
    def box_size(self) -> int:
        return self.size

    def from_box(self, values: Array, views: Array, slots: Array) -> Array:
        """A plant's value is the highest of its reachable modes. The C highest that are above 0 are served."""
        scores = values.reshape(-1, self.lists, self.top) * self.places(views)[..., PRESENT]
        scores *= np.arange(self.lists)[:, None] == scores.argmax(axis=1)[:, None]
        return self.first_by(scores, slots, views) & (scores.reshape(values.shape) > 0)

    def to_box(self, ranked: Array, views: Array, slots: Array) -> Array:
        return ranked - 0.5
