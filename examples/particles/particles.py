"""A particle filter. It keeps many guesses of each target's state, and so needs no straight-line approximation.

Each guess moves with noise of its own. The readings then weigh the guesses, and the heavy ones are copied in place of
the light ones. The scheduler is shown their mean and covariance.

A bearing changes very quickly when the target passes close by the sensor, and the extended Kalman filter (EKF) takes it
to change along a straight line. The sweep in particles.toml, with --metrics position_rmse, gives a position error of
0.64 m with the EKF, and 0.34 m with the particles. The gain comes from the close pass: with
--set "initial_mean=[-4,3,1,0]", the path lies 3 m to the side, and both have 0.33 m.
"""

from typing import Any

import numpy as np

import voi_gym

FEWEST = 30  # guesses that must share the weight


def root_of(covariance: np.ndarray) -> np.ndarray:
    """A matrix that gives the covariance when multiplied by its transpose. The covariance may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.swapaxes(-1, -2)


def weights_for(logarithms: np.ndarray) -> np.ndarray:
    """Where few guesses would get all the weight, the readings count less. The spread would collapse otherwise."""
    for _ in range(50):
        weights = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        too_few = 1 / np.square(weights).sum(axis=1, keepdims=True) < FEWEST
        if not too_few.any():
            break
        logarithms = np.where(too_few, logarithms / 2, logarithms)
    return weights


class Particles(voi_gym.Estimator):
    def __init__(self, count: int = 1000, blur: float = 0.4) -> None:
        self.count = count
        self.blur = blur  # the share of the spread that is drawn anew after copying, so that no two guesses are equal

    def _noise(self, covariance: np.ndarray, random: Any, targets: int) -> np.ndarray:
        return random.normal((targets, self.count, covariance.shape[-1])) @ root_of(covariance)

    def _summary(self, belief: Any, particles: np.ndarray, weights: np.ndarray) -> Any:
        mean = (weights[:, None] @ particles)[:, 0]
        apart = particles - mean[:, None]
        return belief._replace(mean=mean, covariance=apart.swapaxes(1, 2) * weights[:, None] @ apart, memory=particles)

    def begin(self, belief: Any, scenario: Any, random: Any) -> np.ndarray:
        """The memory is the particles: (targets, count, K)."""
        return belief.mean[:, None] + self._noise(belief.covariance, random, len(belief.mean))

    def predict(self, belief: Any, dynamics: Any) -> Any:
        particles = dynamics.move(belief.memory) + self._noise(dynamics.noise, dynamics.random, len(belief.mean))
        return self._summary(belief, particles, np.full(particles.shape[:2], 1 / self.count))

    def update(self, belief: Any, readings: Any) -> Any:
        weights, targets = weights_for(readings.log_likelihood(belief.memory)), len(belief.mean)
        belief = self._summary(belief, belief.memory, weights)

        # Copy by a comb of evenly spaced teeth, laid over the summed weights.
        teeth = (np.arange(self.count) + readings.random.uniform((targets, 1))) / self.count
        picks = [np.searchsorted(np.cumsum(own)[:-1], comb) for own, comb in zip(weights, teeth, strict=True)]
        apart = belief.memory[np.arange(targets)[:, None], picks] - belief.mean[:, None]
        blurred = np.sqrt(1 - self.blur**2) * apart + self.blur * self._noise(
            belief.covariance, readings.random, targets
        )
        heard = np.isin(np.arange(targets), readings.target)[:, None, None]
        return belief._replace(memory=np.where(heard, belief.mean[:, None] + blurred, belief.memory))
