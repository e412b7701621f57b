"""The best schedule of a few plants on one slot, by dynamic programming over their ages and their links' states."""

import itertools

import numpy as np

import voi_gym


class TwoStates(voi_gym.Channel):
    """Each link is good (0) or faded (1), and agents are told its chance. fade and clear are those of a change."""

    def __init__(self, good, faded, fade, clear):
        self.good, self.faded, self.fade, self.clear = (np.asarray(each, float) for each in (good, faded, fade, clear))

    def begin(self, links, random):
        return random.uniform(links.shape) < self.fade / (self.fade + self.clear)

    def advance(self, state, links, random):
        return random.uniform(links.shape) < np.where(state, 1 - self.clear, self.fade)

    def chance(self, state, links):
        return np.where(state, self.faded, self.good)


def least_mean_cost(costs, channel, horizon):
    """Over an episode that begins with all ages 0. costs (N, ages) is by age, and the last age stands for all older."""
    count, ages = costs.shape
    good, faded, fade, clear = (
        np.broadcast_to(each, count) for each in (channel.good, channel.faded, channel.fade, channel.clear)
    )
    states = list(itertools.product([0, 1], repeat=count))
    moves, first = np.ones((1, 1)), np.ones(1)
    for leaves, returns in zip(fade, clear, strict=True):
        moves = np.kron(moves, [[1 - leaves, leaves], [returns, 1 - returns]])
        first = np.kron(first, np.array([returns, leaves]) / (returns + leaves))
    paid = sum(np.meshgrid(*costs, indexing="ij"))[..., None]
    older, values = np.minimum(np.arange(ages) + 1, ages - 1), np.zeros((*[ages] * count, len(states)))
    for _ in range(horizon):
        after, options = paid + values @ moves.T, []
        silent = after[np.ix_(*[older] * count)]
        for plant in range(count):
            heard = after[np.ix_(*(older * (each != plant) for each in range(count)))]
            chance = np.where(np.array(states)[:, plant], faded[plant], good[plant])
            options.append(chance * heard + (1 - chance) * silent)
        values = np.min(options, axis=0)
    return first @ values[(0,) * count] / horizon
