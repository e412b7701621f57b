"""The live twin."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..agents.finding import agent_names, checkpoint_path, is_agent, make_agent, scenario_of
from ..engine.simulator import Simulator, own
from ..evaluation.episodes import Driver
from ..model.transition import GRANT, OBSERVE, PAY, PREDICT, SENSE, UPDATE
from ..model.types import Array
from ..scenario import checks
from ..scenario.record import differences, record
from ..scenario.scenario import Scenario, as_scenario
from ..scenario.toml import from_portable, to_portable
from ..tools.files import PathLike
from ..tools.messages import notify
from . import snapshot
from .inputs import Inputs


class Belief(NamedTuple):
    mean: Array  # (K)
    covariance: Array  # (K, K)


class Twin:
    """The filter and an agent, for a real site. In each QI, call ``plan`` and then ``update``.

    Args:
        scenario: A ``Scenario``, the path of a TOML file, or an environment.
        agent: Anything that ``make_agent`` takes, or an object with ``predict``.
        seed: Take the layout and the first belief from the environment's episode with this seed.
        mean: The belief one QI before the first. The default is the scenario's.
        covariance: Its covariance: K variances, or a matrix.
    """

    def __init__(
        self,
        scenario: Any = None,
        agent: Any = "voi",
        *,
        seed: int | None = None,
        mean: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> None:
        self.scenario: Scenario = scenario_of(scenario) if hasattr(scenario, "unwrapped") else as_scenario(scenario)
        self._seed = 0 if seed is None else checks.whole(0)("seed", seed)
        self._simulator = Simulator(self.scenario, 1, packets=self.scenario.num_sensors)
        self._simulator.begin_alike(self._seed)
        self._inputs = Inputs(self.scenario, self._simulator.model.site.kind)
        self._name = os.fspath(agent) if isinstance(agent, str | os.PathLike) else None
        if self._name and self._name not in agent_names() and (path := checkpoint_path(self._name)):
            self._name = str(path.absolute())
        self._driver = Driver(agent if is_agent(agent) else make_agent(agent, self.scenario), [self._seed])
        self._planned: list[int] = []
        if seed is None:
            self._begin_unseeded(widen=mean is None)
        self._begin_at(mean, covariance)
        self._predict()

    def _begin_unseeded(self, widen: bool) -> None:
        scenario, belief = self.scenario, self._simulator.batch.belief
        belief.mean[0] = scenario.initial_mean
        if widen:  # by the variance of a uniform point of the disc, where a simulated episode would start
            spread = scenario.region_radius if scenario.trajectory_file else scenario.initial_spread
            for axis in range(min(scenario.position_dimensions, 2)):
                belief.posterior[0, axis, axis] += spread**2 / 4
        site = self._simulator.model.site
        if scenario.layout_seed is None and (
            np.isnan(site.position).any() or np.ptp(site.variance_range, axis=1).any()
        ):
            notify("the scenario leaves sensor positions or noise to chance, so the twin takes those of seed 0")

    def _begin_at(self, mean: Any, covariance: Any) -> None:
        belief, size = self._simulator.batch.belief, len(self.scenario.required_variance)
        if mean is not None:
            belief.mean[0] = checks.values(checks.FINITE, size)("mean", mean)
        if covariance is not None:
            matrix = checks.covariance(definite=False)("covariance", covariance)
            if len(matrix) != size:
                raise ValueError(f"covariance must be for K = {size} features, not {len(matrix)}")
            belief.posterior[0] = matrix

    def _predict(self) -> None:
        self._simulator.move_belief(np.array([0]))
        self._simulator.run_all(PREDICT)

    @property
    def prior(self) -> Belief:
        """The prediction for the QI that is planned next."""
        belief = self._simulator.batch.belief
        return Belief(belief.mean[0].copy(), belief.prior[0].copy())

    def plan(self, reachable: Iterable[Any] | None = None) -> dict[Any, float]:
        """The sensors to query in this QI: their ids, each with its transmit power in watts.

        Args:
            reachable: Sensor ids, or a boolean for each sensor. The default is those in range of the prediction.
        """
        simulator, batch = self._simulator, self._simulator.batch
        if reachable is None:
            batch.state[:] = batch.belief.mean
            simulator.run_all(SENSE)
        else:
            batch.sensors.reachable[0] = self._inputs.mask(reachable) & batch.sensors.usable[0]
        action = self._driver.act(simulator.run_all(OBSERVE).observation)
        simulator.request(np.reshape(action, -1), (self.scenario.num_sensors,))
        simulator.run_all(GRANT)  # ``update`` pays, so a plan can be made again
        self._planned = batch.uplink.sender[0, : batch.uplink.packets[0]].tolist()
        ids = self.scenario.sensor_ids
        return {ids[sensor]: float(batch.sensors.power[0, sensor]) for sensor in self._planned}

    def _list(self, sensors: list[int]) -> None:
        uplink = self._simulator.batch.uplink
        uplink.packets[0], uplink.sender[0, : len(sensors)] = len(sensors), sensors

    def update(self, measurements: Mapping[Any, ArrayLike]) -> Belief:
        """End the QI with whatever arrived, by sensor id, and return the posterior.

        If any measurement is refused, the twin stays as it was.
        """
        readings, simulator = self._inputs.readings(measurements), self._simulator
        before, batch = own(simulator.batch), simulator.batch
        try:
            self._list(sorted({*self._planned, *readings}))
            simulator.run_all(PAY)
            self._list(list(readings))
            for packet, reading in enumerate(readings.values()):
                batch.uplink.reading[0, packet, : len(reading)] = reading
            posterior = Belief(simulator.run_all(UPDATE).estimate[0], batch.belief.posterior[0].copy())
            self._predict()
            if not all(np.isfinite(each).all() for each in self.prior):
                raise ValueError("these measurements would make the belief overflow; nothing was updated")
        except BaseException:
            simulator.batch = before
            raise
        self._planned = []
        return posterior

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the twin's state as JSON. The scenario's files and a checkpoint are named, not copied."""
        parameters = None
        with contextlib.suppress(ValueError):  # dynamics that cannot be imported are passed to ``load`` again
            parameters = to_portable(self.scenario._given, path)
        data = {
            "parameters": parameters,
            "scenario": record(self.scenario),
            "ids": list(self.scenario.sensor_ids),
            "agent": self._name,
            "agent_state": snapshot.pack(self._driver.state),
            "starting": self._driver.starting,
            "seed": self._seed,
            "planned": self._planned,
            **{name: array.tolist() for name, array in snapshot.arrays_of(self._simulator.batch).items()},
        }
        snapshot.write_snapshot(path, data, overwrite)

    @classmethod
    def load(cls, path: PathLike, agent: Any = None, scenario: Any = None) -> "Twin":
        """Restore a saved twin. Pass ``agent`` or ``scenario`` to replace what the file names, or cannot name."""
        data = snapshot.read_snapshot(path)
        for what, given, key in (("agent", agent, "agent"), ("scenario", scenario, "parameters")):
            if given is None and data.get(key) is None:
                raise ValueError(f"{path} was saved with an object as its {what}; pass that as {what}")
        try:
            chosen = Scenario(**from_portable(data["parameters"], path)) if scenario is None else scenario
            twin = cls(chosen, data["agent"] if agent is None else agent, seed=data["seed"])
            changes = differences(record(twin.scenario), data["scenario"])
            if changes or list(twin.scenario.sensor_ids) != data["ids"]:
                raise ValueError(f"the scenario is not the saved one: {'; '.join(changes) or 'the ids differ'}")
            for name, array in snapshot.arrays_of(twin._simulator.batch).items():
                array[:] = np.array(data[name], array.dtype).reshape(array.shape)
                if not np.isfinite(array).all():
                    raise TypeError(f"{name} is not finite")
            twin._planned = [range(twin.scenario.num_sensors)[sensor] for sensor in data["planned"]]
            if agent is None or data["agent"] in (None, twin._name):
                twin._driver.state, twin._driver.starting = (snapshot.unpack(data["agent_state"]), data["starting"])
        except (KeyError, TypeError, IndexError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return twin
