"""The ranked view and the set view of plants. Both sort them by what a packet would save in this QI."""

import itertools

import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..views.link_features import LinkFeatures
from ..views.links import LinkRanking, LinkRows
from .features import PlantFeatures


class PlantRanking(LinkRanking):
    """The list of the ranked view of plants.

    Plants have one list. A plant's *saving* is what its packet would take off this QI's cost, times its chance of
    delivery, and the largest comes first. A *turn* is the time between a plant's packets if all took turns. The unit of
    cost is what a packet saves on average after one turn.

    | value | meaning |
    | --- | --- |
    | present | 1, or 0 for an empty place |
    | cost | the natural logarithm of the saving |
    | growth | that of the factor by which it would grow in the next QI |
    | age | that of one plus the age, in turns |
    | chance | of a delivery |
    | price | the logarithm of one plus the packet's price over the saving |

    A discrete action is a set of at most C places, and action 0 is the top C. A continuous action has a value for each
    place, and the C highest that are above 0 are served.
    """

    names: tuple[str, ...] = ("reachable", "cost", "growth", "age", "chance", "price")

    def __init__(self, scenario: Scenario, top: int) -> None:
        if scenario.battery_energy is not None:
            self.names += ("charge",)
        super().__init__(scenario, top)

    def make_features(self) -> LinkFeatures:
        return PlantFeatures(self.decoder)

    def urgency(self, shown: Array) -> Array:
        return shown[..., self.names.index("cost")]

    def choices(self, most: int) -> Array | None:
        """Return each set of at most C places. The larger sets come first, so action 0 is the top of the list."""
        sets = (each for count in range(self.slots, -1, -1) for each in itertools.combinations(range(self.top), count))
        found = list(itertools.islice(sets, most + 1))
        return np.array([np.isin(range(self.top), each) for each in found]) if len(found) <= most else None


class PlantRows(LinkRows):
    """The set view of plants. A row has the facts of one plant, and its rank in the ranked view as a hint."""

    columns = (
        *("reachable", "stake", "growth", "age", "price", "chance", "charge", "packets", "progress"),
        *("target", "x", "y", "rank"),
    )

    def make_features(self) -> LinkFeatures:
        return PlantFeatures(self.decoder)
