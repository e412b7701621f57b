"""The rules for a scenario with ``arms``, which take the place of the plants, the conditions and the radio."""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..model.objective import ObjectiveKind
from ..scenario.contents import Contents, FileCache
from ..scenario.defaults import Settings
from ..scenario.kinds import SensorKind
from ..scenario.rules import ParameterRules, link_count
from ..scenario.scenario import parameters
from ..scenario.site import derive_site
from .arm_list import ArmList, check_arms, for_file, for_record, widest_state

_OWN_COSTS = ObjectiveKind("arms")
_HEEDED = ("arms", "max_connections", "horizon", "overflow")


class ArmRules(ParameterRules):
    subject = "arms"
    posed_by = "sensors that say what they cost; give arms"
    objectives = (_OWN_COSTS,)
    checks = MappingProxyType({"arms": check_arms})
    unused: Collection[str] = frozenset(parameters().keys() - _HEEDED)

    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        """A Gymnasium spec gives a scenario back with all its parameters, so the values that they end up with pass."""
        numbers = widest_state(settings["arms"])
        resolved = defaults | {name: settings[name] for name in _HEEDED}
        resolved["num_targets"] = len(settings["arms"])
        resolved["num_sensors"] = link_count(resolved)
        resolved["required_variance"] = (1.0,) * numbers
        resolved["sensor_kinds"] = (SensorKind("state", np.eye(numbers)),)
        resolved["objective"] = _OWN_COSTS.name
        resolved["power_weight"] = 0.0
        derive_site(resolved, sensors=None)
        for name in given:
            if settings[name] != resolved[name]:
                raise ValueError(
                    f"arms take the place of targets, plants, conditions and the radio, so leave {name} out; each "
                    "arm's step gives its chances and its costs"
                )
        settings.update(resolved)

    def derive(self, settings: Settings, files: FileCache, given: Collection[str]) -> Contents:
        settings["arms"] = settings["arms"].tabulated(settings["horizon"])
        return super().derive(settings, files, given)

    def links_per_target(self, settings: Settings) -> int:
        return max(arm.actions for arm in settings["arms"]) - 1

    def has_negative_costs(self, settings: Mapping[str, Any]) -> bool:
        arms = settings["arms"]
        return any(arm["least_cost"] < 0 for arm in (for_record(arms) if isinstance(arms, ArmList) else arms))

    def for_record(self, settings: Settings) -> Settings:
        return {"arms": for_record(settings["arms"])}

    def for_file(self, settings: Settings) -> Settings:
        return {"arms": for_file(settings["arms"])}
