"""Moving a lost belief to the place that its latest readings agree on."""

import numpy as np

from ..engine.simulator import Simulator
from ..model.types import Array
from ..recordings.smoothing.fixes import find_fixes, information_at, squares_at
from ..recordings.smoothing.measurements import OUTLIER, Measurements

_SPEED = 1.0  # m/s on each axis; the target may have moved since an older reading, which is thus worth less
_AGREEING = 3.0  # deviations; a new place must do better than a belief, which needs only to leave no outlier
_TIE = 1.0  # places whose misfits differ by less are as good, and the one nearest to the belief is taken
_WIDER = 16.0  # at a new place, the features that are no position get this times their initial covariance


def relocate(
    simulator: Simulator, target: int, sensors: Array, readings: Array, ages: Array, unplaced: bool, final: bool
) -> tuple[bool, bool]:
    """Move the posterior if a place explains more of the readings. One sensor that keeps lying finds no such place.

    ``final`` says that all sensors have had their turn. Returns whether it was moved, and whether more values agree
    with it than it takes to fix a place.
    """
    scenario, batch, instruments = simulator.scenario, simulator.batch, simulator.decoder.instruments
    dimensions, mean = scenario.position_dimensions, batch.targets.mean[target]
    points = instruments.points(sensors, batch.sensors.x[0, sensors], batch.sensors.y[0, sensors])
    measurements, believed = Measurements(sensors, points, readings, instruments), np.tile(mean, (len(sensors), 1))
    slopes = np.trace(information_at(measurements, np.ones(len(sensors)), believed, dimensions), axis1=1, axis2=2)
    values = instruments.sizes[instruments.kind[sensors]] * ((slopes > 0) | instruments.own_rows[sensors])
    if values.sum() < dimensions:  # of the position, that is
        return False, False
    variances = batch.sensors.variance[0, sensors] + slopes * np.square(_SPEED * scenario.interval * ages)

    fixes = find_fixes(measurements, variances, 0 * sensors, np.array(scenario.initial_mean), dimensions)
    distances = np.linalg.norm((fixes.states[0] - mean)[:, :dimensions], axis=1)
    state = fixes.states[0, np.where(fixes.misfit[0] <= fixes.misfit.min() + _TIE, distances, np.inf).argmin()]
    found = np.tile(state, (len(sensors), 1))
    agreeing = squares_at(measurements, variances, found) < _AGREEING**2
    here, there = values @ (squares_at(measurements, variances, believed) < OUTLIER**2), values @ agreeing
    # The more speaks for the belief, the more values a new place needs beyond those that any place could fit.
    spare = (here > 0) + int(here >= dimensions and not final)
    if not (unplaced or there >= max(here + 1, dimensions + spare)):
        return False, bool(here > dimensions)

    covariance = _WIDER * np.array(scenario.initial_covariance)
    covariance[:dimensions], covariance[:, :dimensions] = 0, 0
    information = information_at(measurements, agreeing / variances, found, dimensions).sum(axis=0)
    covariance[:dimensions, :dimensions] = np.linalg.inv(information + np.eye(dimensions) / scenario.region_radius**2)
    batch.targets.mean[target], batch.targets.posterior[target] = state, covariance
    return True, bool(there > dimensions)
