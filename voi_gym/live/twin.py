"""The live twin."""

import contextlib
import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..agents.driver import CallConvention, Driver
from ..agents.episodes import find_convention
from ..agents.finding import agent_names, checkpoint_path
from ..engine.actions import action_masks
from ..engine.decoder import decoder_for
from ..envs.common import ScenarioQueue
from ..envs.played_scenarios import scenario_of
from ..envs.task import Task
from ..model.types import Array
from ..scenario.provenance import differences, record
from ..scenario.scenario import Scenario, as_scenario, contents, given
from ..scenario.toml import from_portable, to_portable
from ..scenario.user_code import code_differences, hashes_from_json, hashes_of, hashes_to_json, unchanged
from ..tools import checks
from ..tools.files import PathLike
from ..tools.messages import notify
from . import snapshot
from .inputs import Inputs
from .tracker import Innovation, Tracker

_LONGEST_STALL = 100_000  # QIs
_UNPLAYED = {"trajectory_file": None, "measurements_file": None}  # a twin takes only what was fitted to them


class Belief(NamedTuple):
    """With several targets, both have an axis of N before their own."""

    mean: Array  # (K)
    covariance: Array  # (K, K)


class _Site(gym.Env[Array, Array]):
    """The real site, as far as an agent needs an environment."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario_queue, decoder = ScenarioQueue(scenario), decoder_for(scenario)
        self.observation_space, self.action_space = decoder.observation_space(), decoder.action_space()
        self.reachable = np.zeros(decoder.links, bool)

    def action_masks(self) -> Array:
        return action_masks(self.reachable)


def _scenario(source: Any) -> Scenario:
    return scenario_of(source) if hasattr(source, "unwrapped") else as_scenario(source)


def _as_fitted(scenario: Scenario, saved: dict[str, Any]) -> Scenario:
    """A saved twin goes on with the process noise that was fitted for it, even if the fit would now be another."""
    refitted = contents(scenario).recording and "process_noise" not in given(scenario)
    if refitted and record(scenario)["process_noise"] != saved["process_noise"]:
        notify("the twin keeps the process_noise that it was saved with; for the present fit, call change_scenario")
        return scenario.replace(process_noise=saved["process_noise"])
    return scenario


def _warn_if_default_dynamics(scenario: Scenario) -> None:
    if (
        scenario.sensors_file
        and scenario.dynamics == "planar-mass"
        and not {"dynamics", "driving_force"} & set(given(scenario))
    ):
        notify(
            "the twin assumes the paper's driving force, which pushes the belief about even if the target rests. On "
            'a site of your own, write dynamics = "constant-velocity" and a process_noise, or name a log to fit that '
            'on as measurements_file. To keep the force, write dynamics = "planar-mass"'
        )


class Twin:
    """The filter and an agent, for a real site. In each QI, call ``plan`` and then ``update``.

    With one target, a link is named by its sensor's id. With several, it is ``(target, id)``.

    Args:
        scenario: A ``Scenario``, the path of a TOML file, or an environment.
        agent: Anything that ``make_agent`` takes, or an object with ``predict``.
        seed: Take the layout and the first belief from the environment's episode with this seed.
        mean: The belief one QI before the first. Without it, the twin finds the target from its first readings.
        covariance: Its covariance: K variances, or a matrix.

    Attributes:
        innovations: For each reading of the last update, its ``value`` less the prediction, that ``squared`` and
            normalised, and whether it was ``rejected``.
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
        self.scenario: Scenario = _scenario(scenario)
        self._code = hashes_of(self.scenario)
        self._seed = 0 if seed is None else checks.whole(0)("seed", seed)
        self._tracker, self._inputs = Tracker(self.scenario, self._seed), Inputs(self.scenario)
        self._agent, self._name = agent, os.fspath(agent) if isinstance(agent, str | os.PathLike) else None
        if self._name and self._name not in agent_names() and (path := checkpoint_path(self._name)):
            self._agent = self._name = str(path.absolute())
        convention = CallConvention(batch_of_one=True)
        with contextlib.suppress(ValueError):  # an agent may fail in a simulation, and still serve a real site
            convention = find_convention(agent, Task.of(self.scenario), self._seed)[0]._replace(copied=False)
        self._site = _Site(self.scenario)
        self._driver = Driver(agent, self._site, convention)
        self._driver.begin([self._seed])
        self._planned: list[int] = []
        self.innovations: dict[Any, Innovation] = {}
        targets = self._tracker.batch.targets
        if seed is None:
            self._begin_unseeded(widen=mean is None)
        if mean is not None:
            targets.mean[:] = self._inputs.means(mean)
        if covariance is not None:
            targets.posterior[:] = self._inputs.covariances(covariance)
        self._tracker.start_from_belief()
        self._tracker.predict(1.0)
        _warn_if_default_dynamics(self.scenario)

    def _begin_unseeded(self, widen: bool) -> None:
        scenario, targets, site = self.scenario, self._tracker.batch.targets, self._tracker.simulator.model.site
        targets.mean[:] = scenario.initial_mean
        if widen:  # by the variance of a uniform point of the disc, where a simulated episode would start
            spread = scenario.region_radius if contents(scenario).track else scenario.initial_spread
            for axis in range(min(scenario.position_dimensions, 2)):
                targets.posterior[:, axis, axis] += spread**2 / 4
            curved = self._tracker.simulator.decoder.instruments.own_rows.any()  # else a wide belief is enough
            self._tracker.recovery.unplaced[:] = curved and "initial_mean" not in given(scenario)
        if scenario.layout_seed is None and (
            np.isnan(site.position).any() or np.ptp(site.variance_range, axis=1).any()
        ):
            notify("the scenario leaves sensor positions or noise to chance, so the twin takes those of seed 0")

    def _belief(self, mean: Array, covariance: Array) -> Belief:
        return Belief(*(each.copy() if len(each) > 1 else each[0].copy() for each in (mean, covariance)))

    def _link_id(self, link: int) -> Any:
        return self._tracker.simulator.link_id(*divmod(link, self.scenario.num_sensors))

    @contextlib.contextmanager
    def _all_or_nothing(self, elapsed: float | None) -> Iterator[Tracker]:
        before = copy.deepcopy(self._tracker)
        try:
            if elapsed is not None:
                longest = _LONGEST_STALL * self.scenario.interval
                self._tracker.predict(checks.number(0, longest)("elapsed", elapsed) / self.scenario.interval)
            yield self._tracker
        except BaseException:
            self._tracker = before
            raise

    @property
    def prior(self) -> Belief:
        """The prediction for the QI that is planned next."""
        return self._belief(self._tracker.batch.targets.mean, self._tracker.batch.targets.prior)

    @property
    def rejected(self) -> list[Any]:
        """The links whose readings the outlier gate kept from the last update."""
        return [name for name, innovation in self.innovations.items() if innovation.rejected]

    @property
    def lost(self) -> list[int]:
        """The targets that the twin is searching for, and whose beliefs are not to be trusted. One alone is 0."""
        return np.flatnonzero(self._tracker.recovery.lost).tolist()

    def plan(self, reachable: Iterable[Any] | None = None, *, elapsed: float | None = None) -> dict[Any, float]:
        """The links to query in this QI, each with its transmit power in watts.

        Args:
            reachable: Links, or a boolean for each sensor. The default is those in range of the prediction, or all
                while the target is lost.
            elapsed: Seconds since the last update, if that is not one interval.
        """
        mask = None if reachable is None else self._inputs.mask(reachable)
        with self._all_or_nothing(elapsed) as tracker:
            observation = tracker.observe(mask)
            self._site.reachable = tracker.simulator.reachable[0]
            self._planned = tracker.grant(self._driver.act(observation[0]))
        watts = tracker.batch.sensors.power[0] - self.scenario.circuit_power
        return {self._link_id(link): float(watts[link % len(watts)]) for link in self._planned}

    def update(self, measurements: Mapping[Any, ArrayLike], *, elapsed: float | None = None) -> Belief:
        """End the QI with whatever arrived, and return the posterior. If anything is refused, the twin stays as it was.

        Args:
            measurements: The readings by link, as the sensors gave them. A range of 0 or less is no reading.
            elapsed: Seconds from the last update to these readings. The default is what ``plan`` was told.
        """
        readings = self._inputs.readings(measurements)
        with self._all_or_nothing(elapsed) as tracker:
            innovations = tracker.absorb(self._planned, readings)
            tracker.predict(1.0)
        self._planned, self.innovations = [], {self._link_id(link): each for link, each in innovations.items()}
        return self._belief(tracker.settled["mean"], tracker.settled["posterior"])

    def change_scenario(self, scenario: Any) -> None:
        """Go on in another scenario, such as one with a changed sensor list, from the last update's belief.

        A sensor that keeps its id keeps its battery's charge. The agent starts anew, and a pending plan is dropped.
        """
        other = Twin(scenario, self._agent, seed=self._seed)
        if other.prior.mean.shape != self.prior.mean.shape:
            raise ValueError("the new scenario has other numbers of targets or features, so the belief does not fit it")
        other._tracker.take_over(self._tracker)
        other._tracker.predict(1.0)
        vars(self).update(vars(other))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the twin's state as JSON. The scenario's files and a checkpoint are named, not copied.

        The file holds the belief, the batteries, what a channel or an estimator keeps, and the agent's ``state``.
        """
        parameters = None
        with contextlib.suppress(ValueError):  # dynamics that cannot be imported are passed to ``load`` again
            parameters = to_portable(given(self.scenario), path)
        data = {
            "parameters": parameters,
            "scenario": record(self.scenario),
            "code": hashes_to_json(unchanged(self._code, hashes_of(self.scenario))),
            "ids": list(self.scenario.sensor_ids),
            "agent": self._name,
            "agent_state": snapshot.pack(self._driver.state),
            "starting": self._driver.starting,
            "seed": self._seed,
            "planned": self._planned,
        }
        snapshot.write_snapshot(path, data | snapshot.state_of(self._tracker), overwrite)

    @classmethod
    def load(cls, path: PathLike, agent: Any = None, scenario: Any = None) -> "Twin":
        """Restore a saved twin. Pass ``agent`` or ``scenario`` to replace what the file names, or cannot name."""
        data = snapshot.read_snapshot(path)
        for what, passed, key in (("agent", agent, "agent"), ("scenario", scenario, "parameters")):
            if passed is None and data.get(key) is None:
                raise ValueError(f"{path} was saved with an object as its {what}; pass that as {what}")
        try:
            chosen = _scenario(from_portable(data["parameters"], path) if scenario is None else scenario)
            twin = cls(
                _as_fitted(chosen, data["scenario"]), data["agent"] if agent is None else agent, seed=data["seed"]
            )
            changes = differences(*(each | _UNPLAYED for each in (record(twin.scenario), data["scenario"])))
            if changes or list(twin.scenario.sensor_ids) != data["ids"]:
                raise ValueError(
                    f"the scenario is not the saved one: {'; '.join(changes) or 'the ids differ'}. "
                    "Load it with the saved one, and then call change_scenario"
                )
            for change in code_differences(twin._code, hashes_from_json(data.get("code", {}))):
                notify(f"{path}: since the twin was saved, {change}; it goes on with the code as it is now")
            snapshot.restore(twin._tracker, data)
            twin._planned = [range(twin._tracker.simulator.decoder.links)[link] for link in data["planned"]]
            if agent is None or data["agent"] in (None, twin._name):
                twin._driver.state, twin._driver.starting = (snapshot.unpack(data["agent_state"]), data["starting"])
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        except (KeyError, TypeError, IndexError, AttributeError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None
        return twin
