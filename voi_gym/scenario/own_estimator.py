"""A scenario's estimator, ready to play."""

import copy

import numpy as np

from ..model.draws import Random
from ..model.estimator import Arrivals, Estimator
from ..model.random import ESTIMATOR
from ..tools.imports import instance_of, overrides
from ..tools.messages import called, notify
from .compile import compiled
from .contents import Early
from .defaults import EKF
from .scenario import Scenario, contents, memo


def _calibrated(estimator: Estimator, scenario: Scenario, early: Early) -> Estimator:
    """A copy, as the user's object may serve other scenarios too."""
    site, instruments = compiled(scenario).model.site, compiled(scenario).instruments
    each, variances = np.arange(len(early.sensor)), site.variance_range.mean(axis=1)
    random = Random(each.astype(np.uint64), ESTIMATOR, 0 * each)
    readings = Arrivals.recorded(instruments, each, early.sensor.copy(), early.values, site.position, variances, random)
    estimator = copy.deepcopy(estimator)
    estimator.calibrate(readings, early.states.copy())
    return estimator


def estimator_of(scenario: Scenario) -> Estimator | None:
    """Made once for each scenario. None stands for the compiled filter."""
    if scenario.estimator == EKF:
        return None
    if "estimator" not in memo(scenario):
        found, recording = instance_of(Estimator, scenario.estimator), contents(scenario).recording
        if not isinstance(found, Estimator):
            raise ValueError(f"estimator must be a subclass of voi_gym.Estimator, and {called(found)} is not")
        if recording and overrides(found, Estimator.calibrate):
            if recording.early:
                found = _calibrated(found, scenario, recording.early)
            else:
                notify(f"{called(found)} is not calibrated, as no readings are kept for that; raise calibration_share")
        memo(scenario)["estimator"] = found
    return memo(scenario)["estimator"]
