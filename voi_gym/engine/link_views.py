"""The default ranked view and set view, for a problem in which each target uses one of its L links in a QI."""

import itertools
import math
from typing import Any, ClassVar

import numpy as np

from ..model.types import Array
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario
from .link_decoder import LinkDecoder
from .ranked_lists import PRESENT, Ranking, target_lists
from .set_rows import SetRows
from .view import TINY, Places, read_bits

# The features by name, and the expected savings by which links are sorted. Each array is (E, N, L).
LinkFeatures = tuple[dict[str, Array], Array]


def link_features(decoder: LinkDecoder, observations: Array) -> LinkFeatures:
    """Return what can be said of the links of any problem, which is what their packets would do in this QI.

    ``stake`` is the logarithm of what a packet that arrives would save, and ``price`` that of one plus its price. Their
    unit is the cost of a variance that is as large as its requirement.
    """
    model = decoder.model
    situation = decoder.situation(observations)
    shape = -1, model.site.targets, model.site.links
    unit = model.objective.weight or 1.0
    stake = np.column_stack([decoder.savings(situation, link) for link in range(model.site.links)]).clip(0) / unit
    charge = np.ones_like(stake)
    if np.isfinite(model.radio.battery_energy):
        charge = situation.energy / model.radio.battery_energy
    features = {
        "reachable": situation.reachable,
        "stake": np.log(stake + TINY),
        "price": np.log1p(model.objective.price * situation.power / unit),
        "chance": situation.delivery,
        "charge": charge,
        "progress": np.broadcast_to((situation.step[:, None] - 1) / model.scales.horizon, stake.shape),
    }
    savings = situation.delivery * stake
    return {name: values.reshape(shape) for name, values in features.items()}, savings.reshape(shape)


class LinkRanking(Ranking):
    """A ranked view with a list for each of a target's links. All lists have the same targets in the same order.

    The target whose packet would save most heads them, and a link that it cannot use is an empty place. A discrete
    action gives links to at most C of the first targets. If those actions are too many, the targets use the same link.

    Attributes:
        shown: The names of the features that a place shows. The first is ``reachable``.
    """

    shown: ClassVar[tuple[str, ...]] = ("reachable", "stake", "price", "chance", "charge")

    def __init__(self, scenario: Scenario, top: int) -> None:
        lists = rules_of(scenario).links_per_target(vars(scenario))
        super().__init__(scenario, top, lists, width=len(self.shown))

    def features(self, observations: Array) -> LinkFeatures:
        """Return the features of the links. A problem that shows others replaces this method and ``shown``."""
        return link_features(self.decoder, observations)

    def usable(self, slots: Array | int) -> Array:
        """All lists have the same targets, and a target takes one slot at most."""
        return np.minimum(slots, self.top)

    def view(self, observations: Array) -> tuple[Array, Array]:
        features, savings = self.features(observations)
        reachable = features["reachable"]
        best = np.where(reachable, savings, -1.0).max(axis=2)
        shown = np.stack([features[name] for name in self.shown], axis=3, dtype=np.float32)
        return target_lists(shown, reachable, np.argsort(-best, axis=1, kind="stable"), self.top)

    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        """Of a target's reachable requests, only the first takes a slot."""
        asked = read_bits(actions, shape).reshape(places.link.shape) & (places.link >= 0)
        return places.to_links(asked & (asked.cumsum(axis=1) == 1))

    def urgency(self, views: Array) -> Array:
        return np.broadcast_to(-np.arange(self.top), self.places(views).shape[:3])

    def is_in_order(self, views: Array) -> bool:
        """The values do not show the order, and an empty place may stand above a filled one."""
        return True

    def _count_of_choices(self, targets: int) -> int:
        return sum(math.comb(targets, count) * self.lists**count for count in range(self.slots + 1))

    def choices(self, most: int) -> Array | None:
        """Each choice is up to C of the first targets, with a link for each. As many take part as there is room for.

        If there is no room for C, a choice is a number of the first targets, and the same link of each.
        """
        links = range(self.lists)
        targets = self.slots
        if self._count_of_choices(targets) <= most:
            while targets < self.top and self._count_of_choices(targets + 1) <= most:
                targets += 1
            sets = (each for count in range(self.slots + 1) for each in itertools.combinations(range(targets), count))
            listed = [(own, each) for each in sets for own in itertools.product(links, repeat=len(each))]
        else:
            listed = [((), ())]
            listed += [((link,) * count, tuple(range(count))) for count in range(1, targets + 1) for link in links]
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
        """A target's value is the highest of its reachable links. The C highest that are above 0 are served."""
        scores = values.reshape(-1, self.lists, self.top) * self.places(views)[..., PRESENT]
        scores *= np.arange(self.lists)[:, None] == scores.argmax(axis=1)[:, None]
        return self.first_by(scores, slots, views) & (scores.reshape(values.shape) > 0)

    def to_box(self, ranked: Array, views: Array, slots: Array) -> Array:
        return ranked - 0.5


class LinkRows(SetRows):
    """A set view in which a row has the features of one link, and its rank by the expected saving as a hint."""

    columns: ClassVar[tuple[str, ...]] = ("reachable", "stake", "price", "chance", "charge", "progress", "rank")

    def features(self, observations: Array) -> LinkFeatures:
        """Return the features of the links. A problem that shows others replaces this method and ``columns``."""
        return link_features(self.decoder, observations)

    def view(self, observations: Array) -> tuple[Array, Array]:
        features, savings = self.features(observations)
        shown = {name: values.reshape(-1, self.links) for name, values in features.items()}
        order = np.lexsort((-savings.reshape(-1, self.links), ~shown["reachable"]))  # the last key counts first
        return self.rows_and_places(shown, order)

    def env_actions(self, actions: Any, shape: tuple[int, ...], places: Places) -> Array:
        """Of a target's reachable requests, only the first takes a slot."""
        asked = read_bits(actions, shape).reshape(places.reachable.shape) & places.reachable
        by_target = asked.reshape(len(asked), self.scenario.num_targets, -1)
        return places.to_links(places.from_links(by_target & (by_target.cumsum(axis=2) == 1)))
