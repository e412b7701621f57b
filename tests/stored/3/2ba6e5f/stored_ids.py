"""The ids that the results beside this file were played on."""

import gymnasium as gym


def viewed(**parameters):
    return gym.make("VoISchedLoops-Discrete-v0", **parameters)


class Second:
    def predict(self, observation):
        return 1, None
