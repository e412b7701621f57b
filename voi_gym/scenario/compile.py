"""From a scenario to the arrays that kernels read."""

import math

import numpy as np

from ..model import channel
from ..model.types import Array, Channel, Kinds, Model, Objective, PlanarMass, Process, Scales, Site
from .derive import at_rest
from .kinds import SensorKind
from .scenario import Scenario


def noise_root(kind: SensorKind) -> Array:
    """L, with L Lᵀ the kind's covariance."""
    return np.linalg.cholesky(kind.covariance)


def _factor(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # singular: take the symmetric root, which is unique
        values, vectors = np.linalg.eigh(covariance)
        return np.ascontiguousarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)


def _pair(values: tuple[float, ...]) -> tuple[float, float]:
    return values[0], values[1]


def _kinds(scenario: Scenario) -> Kinds:
    rows = np.array([len(kind.matrix) for kind in scenario.sensor_kinds], np.int64)
    matrix = np.zeros((len(rows), rows.max(), len(scenario.required_variance)))
    for index, kind in enumerate(scenario.sensor_kinds):
        matrix[index, : rows[index]] = np.linalg.solve(noise_root(kind), kind.matrix)
    return Kinds(rows, matrix, np.square(matrix).sum(axis=1))


def _channel(scenario: Scenario) -> Channel:
    factor = channel.from_decibels(scenario.rician_factor_db)
    threshold = channel.fade_threshold(factor, scenario.outage_probability, scenario.power_model)
    noise_power = channel.from_decibels(scenario.noise_power_dbm) / 1000
    efficiency, line_of_sight = scenario.rate / scenario.bandwidth, math.sqrt(2 * factor)
    return Channel(
        power_at_one_metre=channel.power_at_one_metre(
            noise_power, factor, efficiency, scenario.carrier_frequency, threshold
        ),
        path_loss_exponent=scenario.path_loss_exponent,
        line_of_sight=line_of_sight,
        fade_threshold=threshold,
        risky_share=channel.risky_share(line_of_sight, threshold),
        max_power=scenario.max_power or math.inf,
        slot_duration=scenario.interval / scenario.max_connections,
        battery_energy=scenario.battery_energy or math.inf,
    )


def _site(scenario: Scenario) -> Site:
    count, listed = scenario.num_sensors, scenario._sensors
    kind = listed.kind.copy() if listed else np.arange(count, dtype=np.int64) % len(scenario.sensor_kinds)
    variance_range = np.array([each.variance for each in scenario.sensor_kinds])[kind]
    if listed and listed.variance is not None:
        variance_range[:] = listed.variance[:, None]
    return Site(
        centre=_pair(scenario.region_centre),
        radius=scenario.region_radius,
        access_point=_pair(scenario.access_point),
        sensing_range=scenario.sensing_range,
        position_dimensions=scenario.position_dimensions,
        kind=kind,
        position=listed.position.copy() if listed else np.full((count, 2), np.nan),
        variance_range=variance_range,
    )


def compile_model(scenario: Scenario) -> Model:
    features, dimensions = len(scenario.required_variance), scenario.position_dimensions
    radius, link = scenario.region_radius, _channel(scenario)
    noise, initial = np.array(scenario.process_noise), np.array(scenario.initial_covariance)
    return Model(
        objective=Objective(
            scenario.required_variance, scenario.power_weight, min(scenario.max_connections, scenario.num_sensors)
        ),
        kinds=_kinds(scenario),
        channel=link,
        site=_site(scenario),
        mass=PlanarMass(
            interval=scenario.interval,
            mass=scenario.mass,
            driving_force=_pair(scenario.driving_force),
            driving_frequency=_pair(scenario.driving_frequency),
            centring_force=scenario.centring_force,
            drag=scenario.drag,
            centre=_pair(scenario.region_centre),
            radius=radius,
        ),
        process=Process(
            noise, _factor(noise), scenario.initial_mean, scenario.initial_spread, initial, _factor(initial)
        ),
        scales=Scales(
            origin=at_rest(scenario.region_centre, dimensions, features),
            state=(radius,) * dimensions + (5.0,) * (features - dimensions),
            power=channel.transmit_power(link, radius / 2),
            horizon=scenario.horizon,
            variance=np.array([math.sqrt(math.prod(kind.variance)) for kind in scenario.sensor_kinds]),
        ),
    )
