"""From a scenario to the arrays that kernels read, and to the parts that stand beside them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.blockage import Bursts
from ..model.blocks import Block, Blocks
from ..model.channel import Channel, Stateless
from ..model.instruments import Instruments
from ..model.observation import blocks_for, offsets_of, radio_blocks
from ..model.types import Array, Groups, Model, Objective, Scales, Site
from ..problems import load, problem_of
from ..tools.imports import instance_of
from ..tools.messages import called
from .defaults import at_rest
from .radio import has_channel, objective_for, radio_for, typical_power
from .rules import rules_of
from .scenario import Scenario, contents, once_per_scenario
from .site import instruments_for


class Compiled(NamedTuple):
    """A scenario in the forms that simulators and agents read."""

    model: Model
    blocks: Blocks  # of the observation
    instruments: Instruments
    channel: Channel | None  # if the fading alone does not decide the losses


class TargetModel(NamedTuple):
    """What the shared model needs from a problem: its objective, and what the observation shows of its targets."""

    objective: Objective
    typical_state: tuple[float, ...]  # at which a sensor that is not linear has its typical information
    state_scale: tuple[float, ...]  # what the observation divides each feature's mean by
    sensing_range: float = math.inf
    blocks: Sequence[Block] = ()  # what the observation shows of this problem alone
    tabulated: Mapping[str, Sequence[Array]] = {}  # by parameter: all values of users' functions, if known ahead
    shows_beliefs: bool = True  # false if the targets' states are known, and the problem's blocks show them
    shows_radios: bool = True  # false if the sensors have no place and no power, and the decoder describes the links


def plain_target_model(scenario: Scenario) -> TargetModel:
    """Return the model of targets whose states are about as large as their required deviations, and have no place."""
    return TargetModel(
        objective=objective_for(vars(scenario)),
        typical_state=(0.0,) * len(scenario.required_variance),
        state_scale=tuple(map(math.sqrt, scenario.required_variance)),
    )


def target_model_of(scenario: Scenario) -> TargetModel:
    """Ask the scenario's problem for the model of its targets."""
    return load(problem_of(scenario).model)(scenario)


def symmetric_root(covariance: Array) -> Array:
    """Return the symmetric square root of each covariance (…, K, K). A singular covariance has one too."""
    values, vectors = np.linalg.eigh(covariance)
    return np.ascontiguousarray(vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.swapaxes(-1, -2))


def pair(values: tuple[float, ...]) -> tuple[float, float]:
    """Return the first two values, with the type that compiled code expects of a point."""
    return values[0], values[1]


def _kinds(scenario: Scenario, typical_state: tuple[float, ...], instruments: Instruments) -> Groups:
    """Return the sensor kinds for compiled code.

    A kind that is not linear gets its mean information from 16 sensors around the typical state, at half the region's
    radius.
    """
    angles = 2 * np.pi * (np.arange(16) + 0.5) / 16
    state = np.array(typical_state)
    around = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * scenario.region_radius / 2
    return instruments.kinds(np.tile(state, (16, 1)), around + (*scenario.region_centre, scenario.sensor_height))  # noqa: RUF005


def _site(scenario: Scenario, kind: Array, variances: Array, sensing_range: float) -> Site:
    count = scenario.num_sensors
    listed, _, recording, _ = contents(scenario)
    variance_range = variances[kind]
    if listed and listed.variance is not None:
        variance_range[:] = listed.variance[:, None]
    return Site(
        centre=pair(scenario.region_centre),
        radius=scenario.region_radius,
        access_point=pair(scenario.access_point),
        sensing_range=sensing_range,
        position_dimensions=scenario.position_dimensions or 0,
        targets=scenario.num_targets,
        links=rules_of(scenario).links_per_target(vars(scenario)),
        kind=kind,
        position=listed.position.copy() if listed else np.full((count, 2), np.nan),
        variance_range=variance_range,
        power=listed.power.copy() if listed and listed.power is not None else np.full(count, np.nan),
        answering=np.isfinite(recording.values).mean(axis=(0, 1)) if recording else np.ones(count),
    )


@once_per_scenario
def compiled(scenario: Scenario) -> Compiled:
    """Return the scenario's model. Its arrays are shared, so never write to them."""
    instruments = instruments_for(vars(scenario), contents(scenario).sensors)
    targets = target_model_of(scenario)
    features = len(scenario.required_variance)
    radio = radio_for(vars(scenario))
    pairs = zip(scenario.sensor_kinds, instruments.measurements, strict=True)
    variances = np.array([kind.variance or (each.usual_variance,) * 2 for kind, each in pairs])
    site = _site(scenario, instruments.kind, variances, targets.sensing_range)
    of_radios = radio_blocks(site, bool(scenario.battery_energy), has_channel(vars(scenario)))
    believed = features if targets.shows_beliefs else 0
    blocks = blocks_for(believed, site, [*targets.blocks, *(of_radios if targets.shows_radios else ())])
    model = Model(
        objective=targets.objective,
        kinds=_kinds(scenario, targets.typical_state, instruments),
        radio=radio,
        site=site,
        scales=Scales(
            origin=at_rest(scenario.region_centre, site.position_dimensions, features),
            state=targets.state_scale,
            power=typical_power(vars(scenario), radio, contents(scenario).sensors),
            horizon=scenario.horizon,
            variance=np.array([math.sqrt(low * high) for low, high in variances]),
        ),
        offsets=offsets_of(blocks),
    )
    return Compiled(model, blocks, instruments, _channel(scenario))


def has_fixed_chances(scenario: Scenario) -> bool:
    """Return whether the scenario's channel is given as numbers, and not as code."""
    return isinstance(scenario.channel, float | tuple)


def _channel(scenario: Scenario) -> Channel | None:
    if scenario.channel is None:
        return Bursts(*scenario.blockage) if scenario.blockage else None
    if has_fixed_chances(scenario):
        chances = scenario.channel
        return Stateless(lambda _: chances)
    found = instance_of(Channel, scenario.channel)
    if isinstance(found, type) or not (isinstance(found, Channel) or callable(found)):
        raise ValueError(f"channel must be a function or a subclass of voi_gym.Channel, and {called(found)} is neither")
    return found if isinstance(found, Channel) else Stateless(found)
