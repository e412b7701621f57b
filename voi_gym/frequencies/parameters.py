"""The rules for a scenario with ``frequencies``, where they differ from those for conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..conditions.conditions import of_each_plant, shape_of
from ..conditions.parameters import ConditionRules
from ..scenario.defaults import Settings

_OF_THE_SENSOR = ("harvest", "weight", "lag")


class FrequencyRules(ConditionRules):
    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        count = settings["frequencies"]
        if not settings["conditions"]:
            raise ValueError(
                "frequencies goes with plants and conditions, which give each link's levels and chances; give those, "
                "or use VoISchedFrequency-v0"
            )
        if given.get("max_connections", count) != count:
            raise ValueError(
                f"max_connections is {given['max_connections']}, but each of the {count} frequencies is one slot; "
                "leave it out"
            )
        settings["max_connections"] = count
        super().resolve(settings, given, defaults)

    def check_modes(self, settings: Settings) -> None:
        count = settings["frequencies"]
        for at, conditions in enumerate(of_each_plant(settings)):
            name = f"conditions[{at}]" if isinstance(settings["conditions"], tuple) else "conditions"
            levels, modes = shape_of(conditions)
            if modes not in (1, count):
                raise ValueError(
                    f"{name} has {modes} modes, but there are {count} frequencies; give chance the shape (Z,) = "
                    f"({levels},) or (Z, M) = ({levels}, {count}), and energy one value or {count}"
                )
            for field in _OF_THE_SENSOR:
                if np.ptp(getattr(conditions, field)):
                    raise ValueError(
                        f"{name}: {field} belongs to the sensor, and with frequencies each link has a condition of "
                        "its own; give one number"
                    )

    def condition_shape(self, settings: Settings) -> tuple[int, ...]:
        return len(settings["plants"]), settings["frequencies"]

    def links_per_target(self, settings: Settings) -> int:
        return int(settings["frequencies"])
