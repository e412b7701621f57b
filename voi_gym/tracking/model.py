"""How targets start and move, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..scenario.compile import TargetModel, pair, symmetric_root
from ..scenario.radio import objective_for
from ..scenario.scenario import Scenario, once_per_scenario
from .motion import DrivenMass, Motion, motion_for
from .types import PlanarMass, Process

_USUAL_SPEED = 5.0  # the observation divides by it each feature that is no position


def _factor(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # singular: take the symmetric root, which is unique
        return symmetric_root(covariance)


class Tracking(NamedTuple):
    """How a scenario's targets start and move."""

    motion: Motion
    mass: PlanarMass  # what the compiled step reads if the motion is the paper's
    process: Process


def _planar_mass(scenario: Scenario) -> PlanarMass:
    return PlanarMass(
        interval=scenario.interval,
        mass=scenario.mass,
        driving_force=pair(scenario.driving_force),
        driving_frequency=pair(scenario.driving_frequency),
        centring_force=scenario.centring_force,
        drag=scenario.drag,
        centre=pair(scenario.region_centre),
        radius=scenario.region_radius,
    )


def _process(scenario: Scenario) -> Process:
    noise = np.array(scenario.process_noise)
    initial = np.array(scenario.initial_covariance)
    return Process(
        noise=noise,
        noise_factor=_factor(noise),
        initial_mean=scenario.initial_mean,
        initial_spread=scenario.initial_spread,
        initial_covariance=initial,
        initial_factor=_factor(initial),
    )


@once_per_scenario
def tracking_of(scenario: Scenario) -> Tracking:
    """Return how the scenario's targets start and move."""
    mass = _planar_mass(scenario)
    motion = DrivenMass(mass) if scenario.dynamics == "planar-mass" else motion_for(vars(scenario))
    return Tracking(motion, mass, _process(scenario))


def target_model(scenario: Scenario) -> TargetModel:
    """Return what the model that all problems share needs to know of tracked targets."""
    positions = scenario.position_dimensions
    others = len(scenario.required_variance) - positions
    return TargetModel(
        objective=objective_for(vars(scenario)),
        typical_state=scenario.initial_mean,
        state_scale=(scenario.region_radius,) * positions + (_USUAL_SPEED,) * others,
        sensing_range=scenario.sensing_range,
    )
