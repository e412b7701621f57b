"""From a scenario to the arrays that kernels read, and to the parts that stand beside them."""

import math
from typing import NamedTuple

import numpy as np

from ..model.blockage import Bursts
from ..model.channel import Channel, Stateless
from ..model.instruments import Instruments
from ..model.loops import Loops
from ..model.motion import DrivenMass, Motion
from ..model.observation import offsets_for
from ..model.types import Array, Groups, Model, PlanarMass, Process, Scales, Site
from ..tools.arrays import rounded
from ..tools.imports import instance_of
from ..tools.messages import called
from .defaults import at_rest, links_per_target, motion_for
from .plants import loop_of
from .radio import has_channel, objective_for, radio_for, typical_power
from .scenario import Scenario, contents, memo
from .site import instruments_for


class Compiled(NamedTuple):
    model: Model
    motion: Motion
    instruments: Instruments
    channel: Channel | None  # if the fading alone does not decide the losses
    loops: Loops | None  # if the targets are plants


def _factor(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # singular: take the symmetric root, which is unique
        return symmetric_root(covariance)


def symmetric_root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return np.ascontiguousarray(vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.swapaxes(-1, -2))


def _pair(values: tuple[float, ...]) -> tuple[float, float]:
    return values[0], values[1]


def _kinds(scenario: Scenario, process: Process, instruments: Instruments) -> Groups:
    """A typical target is at its start, with sensors all around it at half the region's radius."""
    angles, state = 2 * np.pi * (np.arange(16) + 0.5) / 16, np.array(process.initial_mean)
    around = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * scenario.region_radius / 2
    return instruments.kinds(np.tile(state, (16, 1)), around + (*scenario.region_centre, scenario.sensor_height))  # noqa: RUF005


def _site(scenario: Scenario, kind: Array, variances: Array) -> Site:
    count, (listed, _, recording, _), variance_range = scenario.num_sensors, contents(scenario), variances[kind]
    if listed and listed.variance is not None:
        variance_range[:] = listed.variance[:, None]
    return Site(
        centre=_pair(scenario.region_centre),
        radius=scenario.region_radius,
        access_point=_pair(scenario.access_point),
        sensing_range=math.inf if scenario.plants else scenario.sensing_range,
        position_dimensions=scenario.position_dimensions or 0,
        targets=scenario.num_targets,
        links=links_per_target(vars(scenario)),
        kind=kind,
        position=listed.position.copy() if listed else np.full((count, 2), np.nan),
        variance_range=variance_range,
        power=listed.power.copy() if listed and listed.power is not None else np.full(count, np.nan),
        answering=np.isfinite(recording.values).mean(axis=(0, 1)) if recording else np.ones(count),
    )


def _process(scenario: Scenario) -> Process:
    if scenario.plants:  # their part starts them and moves them
        zeros = np.zeros((len(scenario.required_variance),) * 2)
        return Process(zeros, zeros, (0.0,) * len(zeros), 0.0, zeros, zeros)
    noise, initial = np.array(scenario.process_noise), np.array(scenario.initial_covariance)
    return Process(noise, _factor(noise), scenario.initial_mean, scenario.initial_spread, initial, _factor(initial))


def _usual_state(scenario: Scenario, loops: Loops | None) -> tuple[float, ...]:
    """What the observation divides each feature's mean by."""
    if loops:
        deviations = np.sqrt(np.einsum("nkk->nk", loops.each.spread + loops.each.fresh).max(axis=0).clip(0))
        return tuple(each or 1.0 for each in rounded(deviations).tolist())
    dimensions = scenario.position_dimensions
    return (scenario.region_radius,) * dimensions + (5.0,) * (len(scenario.required_variance) - dimensions)


def _model(scenario: Scenario, instruments: Instruments, loops: Loops | None) -> Model:
    features, radio, process = len(scenario.required_variance), radio_for(vars(scenario)), _process(scenario)
    pairs = zip(scenario.sensor_kinds, instruments.measurements, strict=True)
    variances = np.array([kind.variance or (each.usual_variance,) * 2 for kind, each in pairs])
    site = _site(scenario, instruments.kind, variances)
    return Model(
        objective=loops.objective if loops else objective_for(vars(scenario)),
        kinds=_kinds(scenario, process, instruments),
        radio=radio,
        site=site,
        mass=PlanarMass(
            interval=scenario.interval,
            mass=scenario.mass,
            driving_force=_pair(scenario.driving_force),
            driving_frequency=_pair(scenario.driving_frequency),
            centring_force=scenario.centring_force,
            drag=scenario.drag,
            centre=_pair(scenario.region_centre),
            radius=scenario.region_radius,
        ),
        process=process,
        scales=Scales(
            origin=at_rest(scenario.region_centre, site.position_dimensions, features),
            state=_usual_state(scenario, loops),
            power=typical_power(vars(scenario), radio, contents(scenario).sensors),
            horizon=scenario.horizon,
            variance=np.array([math.sqrt(low * high) for low, high in variances]),
        ),
        offsets=offsets_for(features, site, bool(loops), bool(scenario.battery_energy), has_channel(vars(scenario))),
    )


def _loops(scenario: Scenario) -> Loops | None:
    if not scenario.plants:
        return None
    return Loops(list(map(loop_of, scenario.plants)), objective_for(vars(scenario)), scenario.objective == "control")


def _motion(scenario: Scenario, model: Model) -> Motion:
    if scenario.plants:
        return Motion()
    return DrivenMass(model.mass) if scenario.dynamics == "planar-mass" else motion_for(vars(scenario))


def _channel(scenario: Scenario) -> Channel | None:
    if scenario.channel is None:
        return Bursts(*scenario.blockage) if scenario.blockage else None
    if isinstance(chances := scenario.channel, float | tuple):
        return Stateless(lambda _: chances)
    found = instance_of(Channel, scenario.channel)
    if isinstance(found, type) or not (isinstance(found, Channel) or callable(found)):
        raise ValueError(f"channel must be a function or a subclass of voi_gym.Channel, and {called(found)} is neither")
    return found if isinstance(found, Channel) else Stateless(found)


def compiled(scenario: Scenario) -> Compiled:
    """Worked out once for each scenario. Its arrays are shared, and nothing writes to them."""
    if "compiled" not in memo(scenario):
        instruments = instruments_for(vars(scenario), contents(scenario).sensors)
        model = _model(scenario, instruments, loops := _loops(scenario))
        memo(scenario)["compiled"] = Compiled(model, _motion(scenario, model), instruments, _channel(scenario), loops)
    return memo(scenario)["compiled"]
