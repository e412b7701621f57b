"""What the views and the trained policy see of each link. Saved models depend on these values, so they never change."""

import numpy as np

from ..engine.view import LIMIT, TINY
from ..loops.model import loops_of
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario, once_per_scenario
from .markov import can_occur
from .model import chains_of

_SOON = 0.5  # the discount of the next few QIs
_TURNS = (4, 20)  # in QIs. The later ones are discounted over a turn, which is taken to lie within these


def _log(values: Array) -> Array:
    return np.log(values + TINY).clip(-LIMIT, LIMIT)


def _expected(transition: Array, values: Array, count: int) -> Array:
    """Return the expectation (N, Z, count, …) of values (N, Z, …) in each of so many QIs, from the present one on."""
    ahead = [values]
    for _ in range(count - 1):
        ahead.append(np.einsum("nyz,nz...->ny...", transition, ahead[-1]))
    return np.stack(ahead, axis=2)


class ModeFeatures:
    """Works out the features of a scenario's links. The docstring of ``SetView`` explains each.

    A *turn* is the number of QIs between a plant's packets, if all took turns. Costs are in units of what a packet
    usually saves in a QI.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._chains = chains = chains_of(scenario)
        self._loops = loops_of(scenario)
        self._horizon = scenario.horizon
        turn = int(np.clip(self._loops.turn, *_TURNS))
        self._ahead = np.arange(2 * turn)
        discounts = np.array([0.0, _SOON, 1 - 1 / turn]) ** self._ahead[:, None]
        self._shares = discounts / discounts.sum(axis=0)  # of each QI ahead in the means: now, soon and later
        self._silence, usual = self._loops.silence_costs(ahead=len(self._ahead))
        occurs = np.array(list(map(can_occur, chains.start, chains.transition)))
        self._unit = usual * (((chains.weight * occurs).sum(axis=1) / occurs.sum(axis=1)).mean() or 1.0)
        self._weights = _expected(chains.transition, chains.weight, len(self._ahead))
        later = self._shares[:, -1]
        self._harvest = _expected(chains.transition, chains.harvest, len(self._ahead)) @ later
        self._usual_chance = later @ _expected(chains.transition, chains.chance, len(self._ahead))

    def _stakes(self, age: Array, condition: Array, steps_left: Array) -> Array:
        """Return what a packet that arrives would save in a QI if no other followed: now, soon and later (E, N, 3)."""
        plants = np.arange(age.shape[1])
        heard = np.minimum(self._chains.lag[plants, condition], age + 1)
        silent = self._silence[plants[:, None], age[..., None] + 1 + self._ahead]
        saved = silent - self._silence[plants[:, None], heard[..., None] + self._ahead]
        is_played = self._ahead < steps_left
        return (saved * self._weights[plants, condition] * is_played) @ self._shares / self._unit

    def of(self, situation: Situation) -> tuple[dict[str, Array], Array]:
        """Return the features by name, and what each packet is expected to save later. All are (E, N, J)."""
        chains = self._chains
        count, modes = chains.energy.shape
        plants = np.arange(count)
        age = situation.age.reshape(-1, count).clip(max=self._loops.oldest)
        condition = situation.condition.reshape(age.shape)
        step = situation.step.reshape(*age.shape, 1)
        steps_left = np.maximum(self._horizon - step + 1, 1)
        stakes = self._stakes(age, condition, steps_left)
        chance = chains.chance[plants, condition]
        energy = situation.energy.reshape(chance.shape)
        battery = chains.battery[:, None]
        is_limited = np.isfinite(battery)
        harvest = self._harvest[plants, condition][..., None]
        units_per_step = (chains.energy * is_limited + TINY**2) / self._loops.turn  # for a packet in each turn
        features = {
            "reachable": chains.energy <= energy,
            "stake": _log(stakes[..., :1]),
            "soon": _log(stakes[..., 1:2]),
            "later": _log(stakes[..., 2:]),
            "age": _log((age[..., None] + 1) / self._loops.turn),
            "price": np.log1p(chains.price[:, None] * chains.energy / self._unit).clip(max=LIMIT),
            "chance": chance,
            "usual_chance": self._usual_chance[plants, condition],
            "charge": np.divide(energy, battery, out=np.ones(chance.shape), where=is_limited),
            "drain": (chains.energy / battery).clip(max=LIMIT),
            "harvest": _log((harvest + TINY) / units_per_step),
            "packets": _log((energy / steps_left + harvest + TINY) / units_per_step),
            "progress": (step - 1) / self._horizon,
            "condition": (condition / np.maximum(chains.size - 1, 1))[..., None],
            "mode": np.arange(modes) / modes,
            "target": plants[:, None] / count,
        }
        features = {name: np.broadcast_to(values, chance.shape) for name, values in features.items()}
        return features, chance * stakes[..., 2:]


@once_per_scenario
def mode_features_of(scenario: Scenario) -> ModeFeatures:
    """Return what works out the features of a scenario's links."""
    return ModeFeatures(scenario)
