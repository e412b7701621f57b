"""What an estimator is to the user who writes one."""

from typing import Any, NamedTuple

import numpy as np

from ..model.draws import Random
from ..model.filter import predict_each, update_each
from ..model.instruments import Instruments
from ..model.types import Array
from .motion import Motion


class Belief(NamedTuple):
    """What is known of E targets. Change it with ``_replace``.

    Attributes:
        mean: (E, K)
        covariance: (E, K, K)
        memory: The estimator's own: an array, or a dict of arrays, each with E rows. ``begin`` gives it its form.
    """

    mean: Array
    covariance: Array
    memory: Any = None


class Dynamics:
    """The scenario's model of how E targets move into the next QI.

    Attributes:
        step: (E) That QI, from 1.
        share: Of a QI that passes. It is 1, unless a twin is told of less time. All else here allows for it.
        noise: (K, K) The covariance of the process noise.
        random: Random numbers, with a row for each target.
    """

    def __init__(self, motion: Motion, noise: Array, step: Array, share: float, random: Random) -> None:
        self._motion = motion
        self.noise = share * noise
        self.step = step
        self.share = share
        self.random = random

    def move(self, states: Array) -> Array:
        """States (E, K), or several for each target (E, S, K), moved on without noise."""
        flat = np.array(states, float).reshape(-1, states.shape[-1])
        moved = self._motion.advance(flat, np.repeat(self.step, len(flat) // len(self.step)))
        return self._motion.part_of(flat, moved, self.share).reshape(states.shape)

    def linearise(self, states: Array) -> tuple[Array, Array]:
        """States (E, K) moved on, and the Jacobians (E, K, K) where they started."""
        return self._motion.linearise_part(np.array(states, float), self.step, self.share)


class Arrivals(NamedTuple):
    """The P readings that arrived for E targets in one QI, and passed the gate. Change them with ``_replace``.

    A reading has D values. Shorter ones are padded with zeros, which have the variance 1 and tell nothing.

    Attributes:
        target: (P) The row of the belief that each is about.
        sensor: (P) The index of its sensor.
        position: (P, 3) Where that stands: x, y and height.
        value: (P, D) In the sensor's units, less its known bias.
        covariance: (P, D, D) Of its noise.
        random: Random numbers, with a row for each target.
    """

    target: Array
    sensor: Array
    position: Array
    value: Array
    covariance: Array
    random: Random
    instruments: Instruments

    @classmethod
    def recorded(
        cls,
        instruments: Instruments,
        target: Array,
        sensor: Array,
        value: Array,
        places: Array,
        variances: Array,
        random: Random,
    ) -> "Arrivals":
        """From values (P) as a log has them. ``places`` (M, 2) and ``variances`` (M) are those of all sensors."""
        unbiased = instruments.unwhiten(sensor, instruments.whiten(sensor, value[:, None]))
        points = instruments.points(sensor, *places[sensor].T)
        noise = instruments.covariances(sensor, variances[sensor])
        return cls(target, sensor, points, unbiased, noise, random, instruments)

    def where(self, kept: Array) -> "Arrivals":
        """Only the readings for which kept (P) is true."""
        return self._replace(**{name: getattr(self, name)[kept] for name in self._fields[:-2]})

    def errors(self, states: Array) -> Array:
        """(P, D) for states (E, K), or (P, S, D) for (E, S, K): each reading less what that state would give."""
        own = states[self.target]
        each = int(np.prod(states.shape[1:-1]))
        sensors, values, positions = (np.repeat(one, each, axis=0) for one in (self.sensor, self.value, self.position))
        errors = self.instruments.errors(sensors, values, own.reshape(-1, own.shape[-1]), positions)
        return errors.reshape(*own.shape[:-1], self.value.shape[1])

    def jacobians(self, states: Array) -> Array:
        """(P, D, K): the slopes of what the sensors measure, at their targets' states (E, K)."""
        return self.instruments.unwhiten(
            self.sensor, self.instruments.rows(self.sensor, states[self.target], self.position)
        )

    def log_likelihood(self, states: Array) -> Array:
        """(E, S): the logarithm of how likely all of a target's readings are in states (E, S, K), plus a constant."""
        errors = self.errors(states)
        total = np.zeros(states.shape[:2])
        np.add.at(total, self.target, np.einsum("psi,pij,psj->ps", errors, np.linalg.inv(self.covariance), errors))
        return -0.5 * total


class Estimator:
    """The extended Kalman filter, as a base class. Override any method, and call this one's where it helps.

    The environment keeps the beliefs, and hands them to each method, so keep nothing that changes in ``self``.
    Return a changed belief with ``belief._replace(...)``. Take random numbers from ``random``, ``dynamics.random`` or
    ``readings.random``, which follow from the episode's seed.
    """

    def calibrate(self, readings: Arrivals, states: Array) -> None:
        """Learn from the early part of a recording, which is never played. It is called once, before all else.

        Args:
            readings: All of that part, each as if it were about a target of its own.
            states: (P, K) The true state at each of them.
        """

    def begin(self, belief: Belief, scenario: Any, random: Random) -> Any:
        """The memory for targets of which only this belief is known."""
        return None

    def predict(self, belief: Belief, dynamics: Dynamics) -> Belief:
        """The prior of the next QI, from the posterior of the last."""
        mean, jacobians = dynamics.linearise(belief.mean)
        posterior = _plain(belief.covariance)
        prior = np.empty(np.shape(belief.covariance))
        predict_each(_features(mean), posterior, _plain(jacobians), _plain(dynamics.noise), prior)
        return belief._replace(mean=mean, covariance=prior)

    def update(self, belief: Belief, readings: Arrivals) -> Belief:
        """The posterior, from the prior. It is called in every QI, also if nothing arrived."""
        mean = _plain(belief.mean)
        covariance = _plain(belief.covariance)
        whiteners = np.linalg.inv(np.linalg.cholesky(readings.covariance))
        rows = whiteners @ readings.jacobians(mean)
        errors = whiteners @ readings.errors(mean)[..., None]
        as_if_linear = (errors + rows @ mean[readings.target, :, None])[..., 0]
        update_each(_features(mean), readings.target, rows, as_if_linear, np.ones(len(rows)), mean, covariance)
        return belief._replace(mean=mean, covariance=covariance)


def _plain(values: Any) -> Array:
    """A copy of the one type that the kernels are compiled for."""
    return np.array(values, float, order="C")


def _features(mean: Array) -> tuple[float, ...]:
    return (0.0,) * mean.shape[1]
