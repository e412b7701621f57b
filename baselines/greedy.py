"""The greedy rule of the sensor-selection literature."""

import numpy as np

from voi_gym.agents.kit import Array, Offer, Scheduler, Situation, offer_of, offers_in, packets_left
from voi_gym.compiler.jit import kernel
from voi_gym.compiler.notice import announced
from voi_gym.compiler.scratch import scratch_matrix
from voi_gym.model.filter import absorb, copy_matrix
from voi_gym.model.objective import uncertainty
from voi_gym.model.types import Objective


@announced("the agent greedy")
@kernel
def _add_while_it_pays(objective: Objective, offers: Offer, spare: Array, chosen: Array) -> None:
    required, targets = objective.required, len(chosen) // len(spare)
    covariances, gains = np.empty((targets, len(required), len(required))), np.empty((targets, chosen.shape[1]))
    trial = scratch_matrix(required)
    for episode in range(len(spare)):
        first, changed = episode * targets, -1
        for _ in range(objective.slots):
            best, row, pick = 0.0, -1, -1
            for target in range(targets):
                offer = offer_of(offers, first + target)
                if changed < 0:
                    copy_matrix(required, offer.prior, covariances[target])
                before = uncertainty(objective, covariances[target])
                for sensor in range(chosen.shape[1] if before > 0 else 0):
                    if offer.reachable[sensor] and not chosen[first + target, sensor] and spare[episode, sensor]:
                        if changed < 0 or changed == target:
                            copy_matrix(required, covariances[target], trial)
                            absorb(required, offer.groups, offer.group[sensor], offer.precision[sensor], trial)
                            saved = offer.delivery[sensor] * (before - uncertainty(objective, trial))
                            gains[target, sensor] = objective.weight * saved - objective.price * offer.price[sensor]
                        if gains[target, sensor] > best:
                            best, row, pick = gains[target, sensor], first + target, sensor
            if row < 0:
                break
            offer, changed, chosen[row, pick] = offer_of(offers, row), row - first, True
            spare[episode, pick] -= 1
            absorb(required, offer.groups, offer.group[pick], offer.precision[pick], covariances[changed])


class Greedy(Scheduler):
    """Adds the link that lowers this QI's cost most, until none does or C are taken.

    A link's gain is weighted by its chance of arriving, and those that are already taken are assumed to arrive.
    """

    weighs_modes = True

    def choose(self, situation: Situation) -> Array:
        chosen = np.zeros_like(situation.reachable)
        _add_while_it_pays(
            self.model.objective, offers_in(situation, situation.power), packets_left(self.model, situation), chosen
        )
        return chosen
