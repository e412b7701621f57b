"""A site's sensors, and the defaults that follow from their list."""

import math

import numpy as np

from ..model.instruments import Instruments
from ..model.measurement import Space
from ..model.types import Array
from ..tools.messages import notify
from .defaults import Settings, at_rest, default
from .kinds import measurement_of
from .sensor_list import SensorList


def instruments_for(settings: Settings, sensors: SensorList | None) -> Instruments:
    """Make what the scenario's sensors measure, with their heights and biases."""
    kinds = settings["sensor_kinds"]
    count = settings["num_sensors"]
    dimensions = settings["position_dimensions"] or 0
    origin = at_rest(settings["region_centre"], dimensions, len(settings["required_variance"]))
    space = Space(origin, dimensions, (*settings["region_centre"], settings["target_height"]))
    listed = sensors.height if sensors else None
    has_heights = listed is not None or settings["sensor_height"] or dimensions == 3
    measurements = [measurement_of(kind, space, 3 if has_heights else 2) for kind in kinds]
    return Instruments(
        measurements,
        [np.array(kind.covariance or np.eye(each.size)) for kind, each in zip(kinds, measurements, strict=True)],
        sensors.kind.copy() if sensors else np.arange(count, dtype=np.int64) % len(kinds),
        np.full(count, settings["sensor_height"]) if listed is None else listed,
        np.zeros(count) if sensors is None or sensors.bias is None else sensors.bias,
    )


def middle(points: Array) -> Array:
    """Return the centre of the box around points (P, D)."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def derive_site(settings: Settings, sensors: SensorList | None) -> None:
    """Fill in the defaults of the number of sensors, the region and the access point."""
    if sensors:
        source = settings["sensors_file"] or "measurements_file"
        if settings["num_sensors"] not in (None, len(sensors.ids)):
            raise ValueError(
                f"num_sensors is {settings['num_sensors']}, but {source} lists "
                f"{len(sensors.ids)} sensors; leave num_sensors out"
            )
        default(settings, "num_sensors", len(sensors.ids))
        default(settings, "region_centre", middle(sensors.position))
        extent = float(np.linalg.norm(sensors.position - settings["region_centre"], axis=1).max())
        default(settings, "region_radius", max(round(extent, 6), 1.0))
    default(settings, "num_sensors", 60)
    default(settings, "region_centre", (0.0, 0.0))
    default(settings, "region_radius", 25.0)
    default(settings, "access_point", settings["region_centre"])
    away = math.dist(settings["access_point"], settings["region_centre"])
    if away > 1000 * settings["region_radius"]:
        notify(f"access_point is {away:,.0f} m from the region's centre; are they in the same coordinates?")
