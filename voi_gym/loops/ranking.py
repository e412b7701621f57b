"""The ranked view of plants: one list of those whose packet would save most in this QI."""

import itertools

import numpy as np

from ..engine.ranked_lists import LIMIT, PRESENT, Ranking
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.messages import notify
from .model import loops_of

COST, GROWTH, AGE, CHANCE, PRICE, CHARGE = range(1, 7)
_TINY = 1e-9  # of the unit of cost, in place of 0 under a logarithm


class PlantRanking(Ranking):
    """A discrete action is a set of places, and a continuous one has a value for each place."""

    def __init__(self, scenario: Scenario, top: int) -> None:
        super().__init__(scenario, top, lists=1, width=CHARGE + (scenario.battery_energy is not None))
        if top < (usable := min(scenario.max_connections, scenario.num_targets)):
            notify(f"the ranked view lists {top} plants, so it cannot fill {usable} slots; pass top={2 * usable}")
        self._loops = loops_of(scenario)
        self._silence, self._unit = self._loops.silence_costs(ahead=2)

    def view(self, observations: Array) -> tuple[Array, Array]:
        situation, model = self.decoder.decoded(observations), self.decoder.model
        shape = -1, self.scenario.num_targets
        age = situation.age.reshape(shape).clip(max=self._loops.oldest)
        chance = situation.delivery.reshape(shape)
        reachable = situation.reachable.reshape(shape)

        plants = np.arange(self.scenario.num_targets)
        now = self._silence[plants, age + 1] / self._unit + _TINY
        later = self._silence[plants, age + 2] / self._unit + _TINY
        saving = chance * now
        price = model.objective.price * situation.power.reshape(shape) / self._unit

        shown = np.empty((*age.shape, self.width), np.float32)
        shown[..., PRESENT] = 1.0
        shown[..., COST] = np.log(saving + _TINY)
        shown[..., GROWTH] = np.log(later / now)
        shown[..., AGE] = np.log((age + 1) / self._loops.turn)
        shown[..., CHANCE] = chance
        shown[..., PRICE] = np.log1p(price / (saving + _TINY))
        if self.width > CHARGE:
            shown[..., CHARGE] = situation.energy.reshape(shape) / model.radio.battery_energy

        order = np.lexsort((-age, -saving, ~reachable))[:, : self.top]  # the last key counts first
        episodes, listed = np.arange(len(age))[:, None], order.shape[1]
        filled = reachable[episodes, order]
        views = np.zeros((len(age), self.top, self.width), np.float32)
        views[:, :listed] = shown[episodes, order].clip(-LIMIT, LIMIT) * filled[..., None]
        links = np.full((len(age), 1, self.top), -1)
        links[:, 0, :listed] = np.where(filled, order, -1)
        return views.reshape(len(age), -1), links

    def urgency(self, views: Array) -> Array:
        return self.places(views)[..., COST]

    def choices(self, most: int) -> Array | None:
        """The larger sets come first, and action 0 is the top of the list."""
        sets = (each for count in range(self.slots, -1, -1) for each in itertools.combinations(range(self.top), count))
        found = list(itertools.islice(sets, most + 1))
        return np.array([np.isin(range(self.top), each) for each in found]) if len(found) <= most else None

    @property
    def box_size(self) -> int:
        return self.top

    def from_box(self, values: Array, views: Array) -> Array:
        return self.first_by(values, self.slots, views) & (values > 0)
