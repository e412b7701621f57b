"""A user's estimator, in place of the compiled filter."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.parts.part import Packets, Part, target_rows
from ...engine.parts.returned import UserArrays, checked_array
from ...model.draws import Random
from ...model.random import ESTIMATOR, FIRST_MEMORY, PREDICTION, SHORT_PREDICTION
from ...model.types import ABSORBED, USED, Array, Batch, Integer
from ...scenario.compile import compiled
from ...scenario.contents import CalibrationData
from ...scenario.scenario import Scenario, contents, once_per_scenario
from ...tools.imports import instance_of, overrides
from ...tools.messages import brief, called, notify
from ..estimator import Arrivals, Belief, Dynamics, Estimator
from ..model import tracking_of

_ROUNDING = 1e-6  # of a covariance's largest entry, so that one from float32 passes


def _covariances(what: str, value: Any, shape: tuple[int, ...]) -> Array:
    matrices = checked_array(what, value, shape).astype(float)
    slack = _ROUNDING * np.abs(matrices).max(axis=(1, 2), keepdims=True) + 1e-300
    if (np.abs(matrices - matrices.swapaxes(1, 2)) > slack).any():
        raise ValueError(f"{what} must be symmetric")
    try:
        np.linalg.cholesky(matrices + slack * np.eye(shape[1]))
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{what} must be positive semi-definite, but gives some direction a negative variance"
        ) from None
    return (matrices + matrices.swapaxes(1, 2)) / 2


def _calibrated(estimator: Estimator, scenario: Scenario, early: CalibrationData) -> Estimator:
    """Return a copy of the estimator that has learnt from the early readings. The user's object stays as it is."""
    site = compiled(scenario).model.site
    instruments = compiled(scenario).instruments
    each = np.arange(len(early.sensor))
    variances = site.variance_range.mean(axis=1)
    random = Random(each.astype(np.uint64), ESTIMATOR, 0 * each)
    readings = Arrivals.recorded(instruments, each, early.sensor.copy(), early.values, site.position, variances, random)
    estimator = copy.deepcopy(estimator)
    estimator.calibrate(readings, early.states.copy())
    return estimator


@once_per_scenario
def estimator_of(scenario: Scenario) -> Estimator:
    """Return the user's estimator that the scenario names. It is made and calibrated once."""
    found = instance_of(Estimator, scenario.estimator)
    recording = contents(scenario).recording
    if not isinstance(found, Estimator):
        raise ValueError(f"estimator must be a subclass of voi_gym.Estimator, and {called(found)} is not")
    if recording and overrides(found, Estimator.calibrate):
        if recording.early:
            found = _calibrated(found, scenario, recording.early)
        else:
            notify(f"{called(found)} is not calibrated, as no readings are kept for that; raise calibration_share")
    return found


class OwnEstimator(Part):
    """Hands the beliefs to the estimator, and checks those that come back. The truth never passes through here."""

    runs_users_code = True

    def __init__(self, scenario: Scenario, estimator: Estimator, episodes: int) -> None:
        self._scenario = scenario
        self._estimator = estimator
        self._name = f"the estimator {called(estimator)}"
        self._tracking = tracking_of(scenario)
        self._instruments = compiled(scenario).instruments
        self._memory = UserArrays("estimator:", (episodes * scenario.num_targets,))

    def arrays(self) -> dict[str, Array]:
        return self._memory.arrays()

    def load(self, arrays: Mapping[str, Array]) -> None:
        self._memory.load(arrays)

    def _random(self, batch: Batch, rows: Array, purpose: Integer) -> Random:
        return Random(batch.targets.key[rows], purpose, batch.step[rows // self._scenario.num_targets])

    def _begin(self, batch: Batch, rows: Array, covariances: Array) -> None:
        belief = Belief(batch.targets.mean[rows], covariances[rows])
        memory = self._estimator.begin(belief, self._scenario, self._random(batch, rows, FIRST_MEMORY))
        self._memory.put(f"the first memory of {self._name}", memory, rows, first=True)

    def _take(self, method: str, belief: Any, batch: Batch, rows: Array) -> None:
        """Both methods leave their result as the prior, from which the kernel goes on."""
        if not hasattr(belief, "covariance"):
            raise ValueError(f"{method} of {self._name} must return a belief, not {brief(belief)}")
        source = f"from {method} of {self._name}"
        size = batch.targets.mean.shape[1]
        batch.targets.mean[rows] = checked_array(f"the mean {source}", belief.mean, (len(rows), size))
        batch.targets.prior[rows] = _covariances(f"the covariance {source}", belief.covariance, (len(rows), size, size))
        self._memory.put(f"the memory {source}", getattr(belief, "memory", None), rows)

    def begin(self, batch: Batch, episodes: Array) -> None:
        self.relocated(batch, target_rows(batch, episodes))

    def relocated(self, batch: Batch, rows: Array) -> None:
        self._begin(batch, rows, batch.targets.posterior)

    def start_from(self, batch: Batch) -> None:
        self._begin(batch, np.arange(len(batch.targets.prior)), batch.targets.prior)

    def predict(self, batch: Batch, rows: Array, share: float) -> None:
        """From the posteriors in these rows to the priors, so much of a QI later."""
        random = self._random(batch, rows, PREDICTION if share == 1 else SHORT_PREDICTION)
        steps = batch.step[rows // self._scenario.num_targets]
        dynamics = Dynamics(self._tracking.motion, self._tracking.process.noise, steps, share, random)
        belief = Belief(batch.targets.mean[rows], batch.targets.posterior[rows], self._memory.get(rows))
        self._take("predict", self._estimator.predict(belief, dynamics), batch, rows)

    def receive(self, batch: Batch, packets: Packets) -> None:
        used = packets.where(batch.uplink.fate[packets.at] == USED)
        rows = target_rows(batch, packets.episodes)
        sensors = used.sensor.astype(np.int64)
        instruments = self._instruments
        readings = Arrivals(
            used.among * self._scenario.num_targets + batch.uplink.target[used.at],
            sensors,
            used.points(batch, instruments),
            instruments.unwhiten(sensors, batch.uplink.reading[used.at]),
            instruments.covariances(sensors, batch.sensors.variance[used.episode, sensors]),
            self._random(batch, rows, ESTIMATOR),
            instruments,
        )
        belief = Belief(batch.targets.mean[rows], batch.targets.prior[rows], self._memory.get(rows))
        self._take("update", self._estimator.update(belief, readings), batch, rows)
        batch.uplink.fate[used.at] = ABSORBED
