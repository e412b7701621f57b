"""The twin's filter: one episode of the simulator, with the world's side left out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..engine.parts.part import Packets
from ..engine.simulator import simulator_for
from ..engine.world import World
from ..model.phases import GRANT, PAY, SENSE
from ..model.types import LOST, REJECTED, USED, Array, Batch
from ..scenario.provenance import record
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario
from ..tracking.parameters import is_tracking
from ..tracking.parts.innovations import Innovations
from ..tracking.simulator import TrackingSimulator
from .recovery import Recovery


class Innovation(NamedTuple):
    """How a reading compared with what the twin expected."""

    value: Array  # the reading less its prediction, in the sensor's units
    squared: float  # normalised by its covariance; on average the number of values, if the filter is honest
    rejected: bool  # by the outlier gate


class Tracker:
    """``settled`` is what the last update left. The prior is predicted from that, and again if more time passes."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        if not is_tracking(scenario):
            raise ValueError(
                "the live twin filters readings and gives no control inputs, so it cannot serve "
                f"{rules_of(scenario).subject}; schedule them with make_agent, in a loop of your own"
            )
        self.simulator = cast(TrackingSimulator, simulator_for(scenario, 1, World.LIVE))
        self.simulator.restart_identically(seed)
        self._out = self.simulator.new_outcome()
        self.settled: dict[str, Array] = {}
        self.recovery = Recovery(self.simulator)

    @property
    def batch(self) -> Batch:
        return self.simulator.batch

    def arrays(self) -> dict[str, Array]:
        """What a prediction changes."""
        targets = self.batch.targets
        return {
            "step": self.batch.step,
            "mean": targets.mean,
            "posterior": targets.posterior,
        } | self.simulator.part_arrays()

    def settle(self, age: float = 0.0) -> None:
        """Take the belief as it stands as the posterior of so many QIs after the last update."""
        self.settled = {name: array.copy() for name, array in self.arrays().items()} | {"age": np.array(age)}

    def start_from_belief(self, age: float = 0.0) -> None:
        """Settle on a belief that was set from outside. An estimator's memory begins anew from it."""
        if self.simulator.estimator:
            self.simulator.estimator.begin(self.batch, self.simulator.all_episodes)
        self.settle(age)

    def predict(self, intervals: float) -> None:
        """The prior so many QIs after the last update. A part of a QI gets that share of the motion and the noise."""
        simulator, targets = self.simulator, self.batch.targets
        for name, array in self.arrays().items():
            array[:] = self.settled[name]
        self.recovery.passed[:] = intervals
        ahead = max(intervals - float(self.settled["age"]), 0.0)
        for done in range(max(math.ceil(ahead - 1e-9), 1)):
            share = min(ahead - done, 1.0)
            if done:
                targets.posterior[:], self.batch.step[0] = targets.prior, self.batch.step[0] + (share >= 0.5)
            for part in simulator.parts if share >= 0.5 or not done else ():
                if not part.moves_targets:
                    part.advance(self.batch, simulator.all_episodes)
            simulator.predict(share=share)
        if not (np.isfinite(targets.mean).all() and np.isfinite(targets.prior).all()):
            raise ValueError("this would make the belief overflow; nothing was updated")

    def observe(self, reachable: Array | None) -> Array:
        """The observation (1, size). Without a mask (N, M), the sensors in range of the prediction are reachable."""
        simulator, horizon = self.simulator, self.simulator.scenario.horizon
        if reachable is None:
            self.batch.targets.state[:] = self.batch.targets.mean
            simulator.run(SENSE)
        near = self.batch.targets.reachable.astype(bool) if reachable is None else reachable & simulator.usable
        simulator.set_reachable(self.recovery.offered(simulator, near, listed=reachable is not None))
        observation = simulator.observations.copy()
        if simulator.scenario.num_targets > 1:  # rules that serve the targets in turn need a clock that keeps going
            observation[0, simulator.blocks["progress"]] = (self.batch.step[0] - 1) % horizon / horizon
        return observation

    def grant(self, action: Any) -> list[int]:
        """The links of an action that get a slot. ``absorb`` pays for them, so a plan can be made again."""
        uplink, scenario = self.batch.uplink, self.simulator.scenario
        self.simulator.request(np.reshape(action, -1), (self.simulator.decoder.links,))
        self.recovery.fill_slots(self.simulator)
        self.simulator.run(GRANT, self._out)
        return (uplink.target[0] * scenario.num_sensors + uplink.sensor[0])[: uplink.packets[0]].tolist()

    def absorb(self, planned: Sequence[int], readings: Mapping[int, Array]) -> dict[int, Innovation]:
        """Pay for what was planned or arrived, and update on the whitened readings."""
        simulator, uplink, links = self.simulator, self.batch.uplink, sorted({*planned, *readings})
        count, instruments = len(links), simulator.decoder.instruments
        uplink.packets[0] = count
        uplink.target[0, :count], uplink.sensor[0, :count] = np.divmod(
            np.array(links, int), simulator.scenario.num_sensors
        )
        for place, link in enumerate(links):
            uplink.fate[0, place], uplink.reading[0, place] = (
                (USED, readings[link]) if link in readings else (LOST, 0.0)
            )
        simulator.run(PAY, self._out)
        packets = Packets.sent(self.batch, simulator.all_episodes)
        arrived = packets.where(uplink.fate[packets.at] == USED)
        innovations = Innovations.of(self.batch, instruments, arrived)
        squared = innovations.squared(self.batch.targets.prior[arrived.row])
        asked, heard = np.array(planned, int), np.array(list(readings), int)
        self.recovery.note(simulator, asked, heard, uplink.reading[arrived.at], squared)
        simulator.receive(self._out, packets)
        if len(moved := self.recovery.recover(simulator)):
            for part in simulator.parts:
                part.relocated(self.batch, moved)
        self.settle()
        values = (
            instruments.in_units(*each, biased=False) for each in zip(arrived.sensor, innovations.values, strict=True)
        )
        rejected = (uplink.fate[arrived.at] == REJECTED).tolist()
        return dict(zip(readings, map(Innovation, values, squared.tolist(), rejected), strict=True))

    def take_over(self, other: "Tracker") -> None:
        """The other's belief, and what it knew of each sensor that has the same id here."""
        simulator, theirs = (
            self.simulator,
            {str(name): at for at, name in enumerate(other.simulator.scenario.sensor_ids)},
        )
        pairs = [
            (at, theirs[str(name)]) for at, name in enumerate(simulator.scenario.sensor_ids) if str(name) in theirs
        ]
        here, there = np.array(pairs, int).reshape(-1, 2).T
        energy = self.batch.sensors.energy.copy()
        known = other.settled | {"energy": np.minimum(other.batch.sensors.energy, simulator.model.radio.battery_energy)}
        same_channel = record(simulator.scenario)["channel"] == record(other.simulator.scenario)["channel"]
        of_each_sensor = {"energy"}.union(*(part.of_each_sensor() for part in simulator.parts if same_channel))
        for name, array in (self.arrays() | ({"energy": energy} if simulator.scenario.battery_energy else {})).items():
            if name in of_each_sensor and name in known:
                array[:, here] = known[name][:, there]
            elif name in ("step", "mean", "posterior"):
                array[:] = known[name]
        simulator.set_energy(energy, simulator.able_with(energy))
        self.recovery.unplaced[:] = other.recovery.unplaced
        self.start_from_belief(float(known["age"]))
