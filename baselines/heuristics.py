"""The paper's Algorithm 1, and a variant that heeds the power.

While a variance is above its requirement and a slot is free, ``voi`` takes the feature that is furthest above, adds the
sensor that measures it most precisely, and works out the covariance with that reading. ``voi-per-watt`` adds the sensor
with most information per watt instead.
"""

import numpy as np

from voi_gym.agents.kit import Array, Offer, Scheduler, Situation, offer_of, offers_in, packets_left
from voi_gym.compiler.jit import kernel, routine
from voi_gym.compiler.notice import announced
from voi_gym.model.filter import absorb, copy_matrix
from voi_gym.model.types import Features


@routine
def next_for_worst(
    required: Features, offer: Offer, covariance: Array, surcharge: float, barred: Array
) -> tuple[int, float]:
    """Return the best sensor for the worst violated feature that one can measure, and that feature's Ψ_kk / ξ_k².

    The best sensor gives most information for its price plus the surcharge. It is -1 if there is none.
    """
    pick = -1
    worst = 1.0
    for feature in range(len(required)):
        ratio = covariance[feature, feature] / required[feature]
        if ratio > worst:
            best_information = 0.0
            best_price = 1.0
            for sensor in range(len(barred)):
                if offer.reachable[sensor] and not barred[sensor]:
                    information = offer.precision[sensor] * offer.groups.information[offer.group[sensor], feature]
                    price = offer.price[sensor] + surcharge
                    if information * best_price > best_information * price:
                        pick = sensor
                        worst = ratio
                        best_information = information
                        best_price = price
    return pick, worst


@announced("the agent voi")
@kernel
def _algorithm_1(required: Features, slots: int, offers: Offer, spare: Array, chosen: Array) -> None:
    """Fill ``chosen`` (rows, M). While any target violates a requirement, add the best sensor for the worst one."""
    targets = len(chosen) // len(spare)
    size = len(required)
    barred = np.empty(chosen.shape[1], np.bool_)
    covariances = np.empty((targets, size, size))
    for episode in range(len(spare)):
        first = episode * targets
        for target in range(targets):
            copy_matrix(required, offers.prior[first + target], covariances[target])
        for _ in range(slots):
            row = -1
            pick = -1
            worst = 0.0
            for each in range(first, first + targets):
                for sensor in range(len(barred)):
                    barred[sensor] = chosen[each, sensor] or spare[episode, sensor] == 0
                offer = offer_of(offers, each)
                sensor, ratio = next_for_worst(required, offer, covariances[each - first], 0.0, barred)
                if sensor >= 0 and ratio > worst:
                    row = each
                    pick = sensor
                    worst = ratio
            if row < 0:
                break
            offer = offer_of(offers, row)
            chosen[row, pick] = True
            spare[episode, pick] -= 1
            absorb(required, offer.groups, offer.group[pick], offer.precision[pick], covariances[row - first])


class Voi(Scheduler):
    """Algorithm 1 of the paper."""

    def prices(self, situation: Situation) -> Array:
        """Return what each link's information is divided by. In the paper, that is the same for all."""
        return np.ones_like(situation.power)

    def precedence(self, situation: Situation) -> Array:
        """The worst violation is served first."""
        return (situation.covariance.diagonal(0, 1, 2) / self.model.objective.required).max(axis=1)

    def choose(self, situation: Situation) -> Array:
        objective = self.model.objective
        chosen = np.zeros_like(situation.reachable)
        spare = packets_left(self.model, situation)
        _algorithm_1(objective.required, objective.slots, offers_in(situation, self.prices(situation)), spare, chosen)
        return chosen


class VoiPerWatt(Voi):
    """Algorithm 1, choosing by information per watt."""

    def prices(self, situation: Situation) -> Array:
        return situation.power
