"""The ranked view of plants: one list of those whose packet would save most in this QI."""

import itertools
from typing import NamedTuple

import numpy as np

from ..engine.link_decoder import LinkDecoder
from ..engine.ranked_lists import PRESENT, Ranking, target_lists
from ..engine.view import TINY
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from .model import loops_of

COST, GROWTH, AGE, CHANCE, PRICE, CHARGE = range(1, 7)


class PlantStakes(NamedTuple):
    """What the views say of each plant, as (E, N). Costs are in units of what a packet usually saves."""

    reachable: Array
    age: Array
    turns: Array  # one plus the age, in turns
    stake: Array  # what silence would add to this QI's cost
    growth: Array  # the factor by which the stake would grow in the next QI
    chance: Array  # of a delivery
    saving: Array  # the stake times that chance
    price: Array  # of a packet, over its saving

    def order(self) -> Array:
        """Return the plants with the largest saving first, and the unreachable ones last."""
        return np.lexsort((-self.age, -self.saving, ~self.reachable))  # the last key counts first


class Stakes:
    """Works out the ``PlantStakes`` of a scenario's observations."""

    def __init__(self, decoder: LinkDecoder) -> None:
        self._model = decoder.model
        self._loops = loops_of(decoder.scenario)
        self._silence, self._unit = self._loops.silence_costs(ahead=2)

    def of(self, situation: Situation) -> PlantStakes:
        plants = np.arange(self._model.site.targets)
        shape = -1, len(plants)
        age = situation.age.reshape(shape).clip(max=self._loops.oldest)
        chance = situation.delivery.reshape(shape)
        now = self._silence[plants, age + 1] / self._unit + TINY
        later = self._silence[plants, age + 2] / self._unit + TINY
        saving = chance * now
        price = self._model.objective.price * situation.power.reshape(shape) / self._unit
        return PlantStakes(
            reachable=situation.reachable.reshape(shape),
            age=age,
            turns=(age + 1) / self._loops.turn,
            stake=now,
            growth=later / now,
            chance=chance,
            saving=saving,
            price=price / (saving + TINY),
        )


class PlantRanking(Ranking):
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

    def __init__(self, scenario: Scenario, top: int) -> None:
        super().__init__(scenario, top, lists=1, width=CHARGE + (scenario.battery_energy is not None))
        self._stakes = Stakes(self.decoder)

    def view(self, observations: Array) -> tuple[Array, Array]:
        situation = self.decoder.decoded(observations)
        plants = self._stakes.of(situation)
        shown = np.empty((*plants.age.shape, self.width), np.float32)
        shown[..., PRESENT] = 1.0
        shown[..., COST] = np.log(plants.saving + TINY)
        shown[..., GROWTH] = np.log(plants.growth)
        shown[..., AGE] = np.log(plants.turns)
        shown[..., CHANCE] = plants.chance
        shown[..., PRICE] = np.log1p(plants.price)
        if self.width > CHARGE:
            shown[..., CHARGE] = situation.energy.reshape(plants.age.shape) / self.decoder.model.radio.battery_energy
        return target_lists(shown[:, :, None], plants.reachable[..., None], plants.order(), self.top)

    def urgency(self, views: Array) -> Array:
        return self.places(views)[..., COST]

    def choices(self, most: int) -> Array | None:
        """Return each set of at most C places. The larger sets come first, so action 0 is the top of the list."""
        sets = (each for count in range(self.slots, -1, -1) for each in itertools.combinations(range(self.top), count))
        found = list(itertools.islice(sets, most + 1))
        return np.array([np.isin(range(self.top), each) for each in found]) if len(found) <= most else None

    @property
    def box_size(self) -> int:
        return self.top

    def from_box(self, values: Array, views: Array, slots: Array) -> Array:
        return self.first_by(values, slots, views) & (values > 0)

    def to_box(self, ranked: Array, views: Array, slots: Array) -> Array:
        return ranked - 0.5
