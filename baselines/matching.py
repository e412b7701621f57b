"""The agents that match sensors to frequencies, so that their packets gain most together."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from voi_gym.agents.kit import Array, Scheduler


def best_matchings(gains: Array, sensors: int) -> Array:
    """Return the links (rows, M) of each episode's best matching, by the links' gains. None gains 0 or less."""
    of_episodes = gains.clip(0).reshape(-1, sensors, gains.shape[1])
    chosen = np.zeros(of_episodes.shape, bool)
    for links, own in zip(chosen, of_episodes, strict=True):
        links[linear_sum_assignment(own, maximize=True)] = True
    return chosen.reshape(gains.shape) & (gains > 0)


class MatchingMyopic(Scheduler):
    """Takes the matching with the least expected cost in this QI."""

    def choose_for(self, observations: Array) -> Array:
        gains = self.decoder.gains(self.decoder.with_all_modes(observations))
        return best_matchings(gains, self.scenario.num_targets)
