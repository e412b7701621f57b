"""How targets start and move, in the form that kernels read."""

import numpy as np

from ..model.motion import DrivenMass
from ..model.types import Array, Process
from ..scenario.compile import TargetModel, planar_mass, symmetric_root
from ..scenario.defaults import motion_for
from ..scenario.radio import objective_for
from ..scenario.scenario import Scenario

_USUAL_SPEED = 5.0  # the observation divides by it each feature that is no position


def _factor(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # singular: take the symmetric root, which is unique
        return symmetric_root(covariance)


def target_model(scenario: Scenario) -> TargetModel:
    noise, initial = np.array(scenario.process_noise), np.array(scenario.initial_covariance)
    positions = scenario.position_dimensions
    others = len(scenario.required_variance) - positions
    return TargetModel(
        objective=objective_for(vars(scenario)),
        motion=DrivenMass(planar_mass(scenario)) if scenario.dynamics == "planar-mass" else motion_for(vars(scenario)),
        process=Process(
            noise=noise,
            noise_factor=_factor(noise),
            initial_mean=scenario.initial_mean,
            initial_spread=scenario.initial_spread,
            initial_covariance=initial,
            initial_factor=_factor(initial),
        ),
        usual_state=(scenario.region_radius,) * positions + (_USUAL_SPEED,) * others,
        sensing_range=scenario.sensing_range,
        shows_age=False,
        tabulated={},
    )
