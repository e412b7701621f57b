"""The paper's Algorithm 1, and the same with an eye on power."""

from typing import NamedTuple

import numpy as np

from voi_gym.agents.finding import Scheduler
from voi_gym.model.filter import absorb, copy_matrix
from voi_gym.model.jit import helper, inline, kernel, routine, scratch_matrix
from voi_gym.model.types import Array, Features, Kinds, Objective, Situation


class Offer(NamedTuple):
    """One decision: a prior, and M sensors with a price each."""

    prior: Array
    reachable: Array
    kind: Array
    precision: Array
    price: Array


@helper
def offer_of(situation: Situation, slot: int, price: Array) -> Offer:
    return Offer(
        situation.covariance[slot], situation.reachable[slot], situation.kind[slot], situation.precision[slot], price
    )


@inline
def _best_for(feature: int, kinds: Kinds, offer: Offer, surcharge: float, chosen: Array) -> int:
    """The remaining sensor with the most information on a feature for its price, or -1."""
    best, best_information, best_price = -1, 0.0, 1.0
    for sensor in range(len(chosen)):
        if offer.reachable[sensor] and not chosen[sensor]:
            information = offer.precision[sensor] * kinds.information[offer.kind[sensor], feature]
            price = offer.price[sensor] + surcharge
            if information * best_price > best_information * price:
                best, best_information, best_price = sensor, information, price
    return best


@routine
def algorithm_1(required: Features, slots: int, kinds: Kinds, offer: Offer, surcharge: float, chosen: Array) -> None:
    """Fill chosen (M). While a measurable feature is violated, add the best sensor for the worst of them.

    Best means most information for price + surcharge; the paper's sensors all have one price.
    """
    covariance = scratch_matrix(required)
    copy_matrix(required, offer.prior, covariance)
    chosen.fill(False)
    for _ in range(slots):
        pick, worst = -1, 1.0
        for feature in range(len(required)):
            ratio = covariance[feature, feature] / required[feature]
            if ratio > worst:
                sensor = _best_for(feature, kinds, offer, surcharge, chosen)
                if sensor >= 0:
                    pick, worst = sensor, ratio
        if pick < 0:
            return
        chosen[pick] = True
        absorb(required, kinds, offer.kind[pick], offer.precision[pick], covariance)


@kernel
def _choose_all(objective: Objective, kinds: Kinds, situation: Situation, prices: Array, chosen: Array) -> None:
    for slot in range(len(chosen)):
        offer = offer_of(situation, slot, prices[slot])
        algorithm_1(objective.required, objective.slots, kinds, offer, 0.0, chosen[slot])


class Voi(Scheduler):
    """Algorithm 1 of the paper."""

    def _prices(self, situation: Situation) -> Array:
        return np.ones_like(situation.power)

    def _choose(self, situation: Situation) -> Array:
        chosen = np.empty_like(situation.reachable)
        _choose_all(self._model.objective, self._model.kinds, situation, self._prices(situation), chosen)
        return chosen


class VoiPerWatt(Voi):
    """Algorithm 1, choosing by information per watt."""

    def _prices(self, situation: Situation) -> Array:
        return situation.power
