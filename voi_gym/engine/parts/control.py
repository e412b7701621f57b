"""Closed control loops: the plants, their sensors' filters, and the controllers that act on the twin's estimates."""

import numpy as np

from ...model.draws import Random
from ...model.loops import MOST_GROWTH, Loops
from ...model.objective import cost
from ...model.observation import decode_ages, encode_ages
from ...model.random import MOTION, READING, START
from ...model.types import ABSORBED, USED, Array, Batch, Integer, Model, Outcome
from ...scenario.compile import symmetric_root
from ...tools.messages import Notice, notify
from .part import Packets, Part


class Diverged(Notice):
    """A plant is held still. A leaderboard says for which agents, and does not repeat this."""


def _times(matrices: Array, vectors: Array) -> Array:
    """Each plant's matrix (…, N, I, J) times its vectors (…, N, J), rounded alike in batches of every size."""
    return sum((matrices[..., column] * vectors[..., column, None] for column in range(vectors.shape[-1])), np.zeros(1))


def _quadratic(matrices: Array, vectors: Array) -> Array:
    return (vectors * _times(matrices, vectors)).sum(axis=-1)


class ControlLoops(Part):
    """A sensor's filter has settled, so its packet need only hold the mean. That replaces the twin's belief."""

    moves_targets = predicts = True

    def __init__(self, model: Model, loops: Loops, episodes: int) -> None:
        self._offsets, self._loops, self._each, self._count = model.offsets, loops, loops.each, model.site.targets
        self._process_root, self._sensor_root, self._fresh_root, self._spread_root = map(
            symmetric_root, (loops.each.process_noise, loops.each.sensor_noise, loops.each.fresh, loops.each.spread)
        )
        self._sensed = np.zeros((episodes, *loops.each.fresh.shape[:2]))  # the mean of each sensor's posterior
        self._age = np.zeros((episodes, self._count), np.int64)
        self._diverged = np.zeros((episodes, self._count), bool)

    def arrays(self) -> dict[str, Array]:
        return {"sensed": self._sensed, "age": self._age, "diverged": self._diverged}

    def _by_plant(self, of_rows: Array) -> Array:
        """A view of (B · N, …) as (B, N, …)."""
        return of_rows.reshape(-1, self._count, *of_rows.shape[1:])

    def _noise(self, batch: Batch, episodes: Array, purpose: Integer, *roots: Array) -> list[Array]:
        """For each root (…, N, K, K), Gaussian vectors (episodes, N, K) whose covariance is its square."""
        keys = self._by_plant(batch.targets.key)[episodes].ravel()
        random = Random(keys, purpose, batch.step[episodes].repeat(self._count))
        return [_times(root, self._by_plant(random.normal((len(keys), root.shape[-1])))) for root in roots]

    def _inputs(self, estimates: Array) -> Array:
        return -_times(self._each.control_gain, estimates)

    def _moved(self, states: Array, inputs: Array) -> Array:
        return _times(self._each.transition, states) + _times(self._each.input, inputs)

    def begin(self, batch: Batch, episodes: Array) -> None:
        """As if every packet had arrived for a long time."""
        state, mean, posterior = map(self._by_plant, (batch.targets.state, batch.targets.mean, batch.targets.posterior))
        sensed, error = self._noise(batch, episodes, START, self._spread_root, self._fresh_root)
        state[episodes], mean[episodes], posterior[episodes] = sensed + error, sensed, self._each.fresh
        self._sensed[episodes], self._age[episodes], self._diverged[episodes] = sensed, 0, False
        self.show(batch, episodes)

    def assume(self, batch: Batch) -> None:
        """The twin's error is what the sensor has learnt since its last packet, plus the sensor's own error."""
        state, mean, prior = map(self._by_plant, (batch.targets.state, batch.targets.mean, batch.targets.prior))
        roots = symmetric_root(prior - self._each.fresh), self._fresh_root
        news, error = self._noise(batch, np.arange(len(state)), START, *roots)
        self._sensed[:], state[:] = mean + news, mean + news + error
        self._age[:], self._diverged[:] = decode_ages(self._offsets, batch.observation), False

    def show(self, batch: Batch, episodes: Array) -> None:
        encode_ages(self._offsets, self._age[episodes], batch.observation, episodes)

    def advance(self, batch: Batch, episodes: Array) -> None:
        """The controllers act, the plants move, the sensors read, and the twin predicts. A diverged loop waits."""
        each, targets = self._each, batch.targets
        state, mean, prior = map(self._by_plant, (targets.state, targets.mean, targets.prior))
        prior[episodes], diverged = self._loops.predicted(self._by_plant(targets.posterior)[episodes])
        (disturbance,) = self._noise(batch, episodes, MOTION, self._process_root)
        (misreading,) = self._noise(batch, episodes, READING, self._sensor_root)
        inputs = self._inputs(mean[episodes])
        truth, expected, predicted = self._moved(
            np.stack([state[episodes], self._sensed[episodes], mean[episodes]]), inputs
        )
        truth += disturbance
        sensed = expected + _times(each.filter_gain, _times(each.output, truth - expected) + misreading)
        for kept, moved in ((state, truth), (self._sensed, sensed), (mean, predicted)):
            kept[episodes] = np.where(diverged[..., None], kept[episodes], moved)
        self._diverged[episodes] = diverged
        if diverged.any():
            notify(
                f"a plant has diverged: without packets, its variance grew {MOST_GROWTH:g}-fold. It is held there "
                "until one arrives, so the real cost would be higher; info['diverged'] says when",
                Diverged,
            )

    def transmit(self, batch: Batch, packets: Packets) -> None:
        batch.uplink.reading[packets.at] = self._sensed[packets.episode, packets.sensor]

    def receive(self, batch: Batch, packets: Packets) -> None:
        arrived = packets.where(batch.uplink.fate[packets.at] == USED)
        batch.targets.mean[arrived.row] = batch.uplink.reading[arrived.at]
        batch.targets.prior[arrived.row] = self._each.fresh[arrived.sensor]
        batch.uplink.fate[arrived.at] = ABSORBED
        self._age[packets.episodes] += 1
        self._age[arrived.episode, arrived.sensor] = 0
        self.show(batch, packets.episodes)

    def charge(self, batch: Batch, episodes: Array, out: Outcome) -> None:
        if self._loops.by_control:
            of_plants = self._loops.costs(self._by_plant(batch.targets.posterior)[episodes]).sum(axis=1)
            out.reward[episodes] = -(of_plants + cost(self._loops.objective, 0.0, out.power[episodes]))

    def info(self, batch: Batch, packets: Packets) -> dict[str, Array]:
        state, mean = (self._by_plant(each)[packets.episodes] for each in (batch.targets.state, batch.targets.mean))
        of_plants = _quadratic(self._each.state_cost, state) + _quadratic(self._each.control_cost, self._inputs(mean))
        real = np.zeros(len(batch.step))
        real[packets.episodes] = of_plants.sum(axis=1)
        return {"age": self._age.copy(), "control_cost": real, "diverged": self._diverged.copy()}
