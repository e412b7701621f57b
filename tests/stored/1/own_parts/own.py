import numpy as np

import voi_gym


class Moody(voi_gym.Channel):
    """A hidden mood, of which the receiver keeps a running guess."""

    def begin(self, links, random):
        return {"mood": random.uniform(links.shape), "guess": 0.5}

    def advance(self, state, links, random):
        return state | {"mood": 0.8 * state["mood"] + 0.2 * random.uniform(links.shape)}

    def chance(self, state, links):
        return state["mood"]

    def delivery(self, state, links):
        return state["guess"]

    def learn(self, state, links, sent, arrived):
        return state | {"guess": (3 * state["guess"] + arrived) / (3 + sent)}


class Drifting(voi_gym.Estimator):
    """Our filter, with a random drift that it remembers."""

    def begin(self, belief, scenario, random):
        return 0.01 * random.normal(belief.mean.shape)

    def predict(self, belief, dynamics):
        drift = belief.memory + 0.01 * dynamics.random.normal(belief.mean.shape)
        return super().predict(belief._replace(mean=belief.mean + np.tanh(drift), memory=drift), dynamics)
