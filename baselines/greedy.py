"""The greedy rule of the sensor-selection literature.

It adds one link at a time, each time the one that lowers this QI's cost most, and stops when none does or the slots are
full.
"""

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
    """Fill ``chosen`` (rows, M). ``spare`` (E, M) has the packets that each sensor can send, and is used up."""
    required = objective.required
    targets = len(chosen) // len(spare)
    sensors = chosen.shape[1]
    covariances = np.empty((targets, len(required), len(required)))
    gains = np.empty((targets, sensors))
    trial = scratch_matrix(required)
    for episode in range(len(spare)):
        first = episode * targets
        changed = -1  # the target that got the latest link. The gains of the others still hold
        for _ in range(objective.slots):
            best_gain = 0.0
            row = pick = -1
            for target in range(targets):
                offer = offer_of(offers, first + target)
                if changed < 0:
                    copy_matrix(required, offer.prior, covariances[target])
                before = uncertainty(objective, covariances[target])
                if not before > 0:
                    continue
                for sensor in range(sensors):
                    if offer.reachable[sensor] and not chosen[first + target, sensor] and spare[episode, sensor]:
                        if changed < 0 or changed == target:
                            copy_matrix(required, covariances[target], trial)
                            absorb(required, offer.groups, offer.group[sensor], offer.precision[sensor], trial)
                            saved = offer.delivery[sensor] * (before - uncertainty(objective, trial))
                            gains[target, sensor] = objective.weight * saved - objective.price * offer.price[sensor]
                        if gains[target, sensor] > best_gain:
                            best_gain = gains[target, sensor]
                            row = first + target
                            pick = sensor
            if row < 0:
                break
            chosen[row, pick] = True
            spare[episode, pick] -= 1
            changed = row - first
            offer = offer_of(offers, row)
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
