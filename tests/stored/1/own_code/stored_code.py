import numpy as np

import voi_gym


def squared(age):
    return age**2


def by_distance(links):
    return np.exp(-links.distance / 100)


class Steady(voi_gym.Channel):
    def __init__(self, share):
        self.share = share

    def chance(self, state, links):
        return self.share
