"""The paper's Algorithm 1 for one target, in plain NumPy. It decides exactly as the agent ``voi`` does."""

from typing import Any

import numpy as np


class Algorithm1:
    def __init__(self, env: Any) -> None:
        self.unpack = env.unwrapped.unpack
        self.scenario = env.unwrapped.scenario

    def decide(self, view: Any) -> np.ndarray:
        covariance = view.covariance
        chosen = np.zeros_like(view.reachable)
        about = np.diagonal(view.information, axis1=1, axis2=2)  # (M, K): what each sensor tells of each feature
        for _ in range(self.scenario.max_connections):
            offered = about * (view.reachable & ~chosen)[:, None]
            can_improve = offered.any(axis=0)
            ratios = np.diag(covariance) / self.scenario.required_variance * can_improve
            if ratios.max() <= 1:
                break
            worst_feature = ratios.argmax()
            sensor = offered[:, worst_feature].argmax()
            chosen[sensor] = True
            covariance = np.linalg.inv(np.linalg.inv(covariance) + view.information[sensor])
        return chosen

    def predict(self, observation: np.ndarray) -> tuple[np.ndarray, None]:
        """For one observation, or a batch."""
        actions = [self.decide(self.unpack(each)) for each in np.atleast_2d(observation)]
        return np.reshape(actions, (*observation.shape[:-1], -1)), None
