"""The rules for a scenario with ``conditions``, where they differ from those for plants on the paper's radio."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..loops.parameters import LEFT_OUT, LoopRules
from ..loops.source import Source
from ..scenario.contents import Contents
from ..scenario.defaults import Settings
from ..scenario.radio import LINK_BUDGET
from ..scenario.rules import Ignored
from ..scenario.site import derive_site
from .conditions import check_conditions, of_each_plant, shape_of

# The parameters of the paper's radio, by what to do instead.
_INSTEAD = {
    "give the chances of delivery as chance": ("channel", "outage_probability", "rician_factor_db"),
    "give the bursts as transition and chance": ("blockage",),
    "give battery and energy": ("battery_energy",),
    "give energy and price": ("power_weight", "watts_per_violation", "max_power", "circuit_power", "power_model"),
    "give what a packet takes as energy": LINK_BUDGET,
    "the sensors stand nowhere": ("region_radius", "region_centre", "layout_seed", "sensors_file", "sensors_columns"),
}
_OF_THE_RADIO = {name: instead for instead, names in _INSTEAD.items() for name in names}


def _refuse_the_radio(settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
    """A Gymnasium spec gives a scenario back with all its parameters, so the values that they end up with pass."""
    resolved = defaults | {"power_weight": 0.0}
    derive_site(resolved, None)
    for name, instead in _OF_THE_RADIO.items():
        if name in given and settings[name] != resolved[name]:
            raise ValueError(f"conditions takes the place of the paper's radio, so leave {name} out; {instead}")


def _check_entries(settings: Settings) -> None:
    entries = of_each_plant(settings)
    plants = settings["plants"]
    if len(entries) != len(plants):
        raise ValueError(
            f"conditions lists {len(entries)} entries, but there are {len(plants)} plants; give one for each, or a "
            "single Conditions for all"
        )
    for at, (conditions, plant) in enumerate(zip(entries, plants, strict=True)):
        for name, usual in (("weight", 1), ("lag", 0)):
            if not isinstance(plant, Source) and np.any(np.not_equal(getattr(conditions, name), usual)):
                raise ValueError(f"{name} is for sources only, and plants[{at}] is a plant; leave it out there")


class ConditionRules(LoopRules):
    checks = MappingProxyType({"conditions": check_conditions})
    unused = (*LEFT_OUT, *_OF_THE_RADIO, "priorities", "interval")

    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        if not settings["plants"]:
            raise ValueError(
                "conditions needs plants or sources, whose cost follows from their age. The sensors of a tracked "
                "target hold only raw readings, and what one is worth depends on all the others; give plants, use "
                "VoISchedHarvest-v0, or leave conditions out"
            )
        if settings["priorities"]:
            raise ValueError("conditions is for a twin that polls, and with priorities nobody does; give one of them")
        _refuse_the_radio(settings, given, defaults)
        _check_entries(settings)
        self.check_modes(settings)
        super().resolve(settings, given, defaults)
        settings["power_weight"] = 0.0

    def check_modes(self, settings: Settings) -> None:
        """Refuse conditions whose numbers of modes do not go together."""
        modes = [shape_of(each)[1] for each in of_each_plant(settings)]
        for at, count in enumerate(modes):
            if count != modes[0]:
                raise ValueError(
                    f"conditions[{at}] has J = {count} modes, and conditions[0] has {modes[0]}; give all the same "
                    "number, by the lengths of energy and chance"
                )

    def condition_shape(self, settings: Settings) -> tuple[int, ...]:
        """Return the shape of an episode's conditions: (N,), or (N, J) if each mode has its own copy of the chain."""
        return (len(settings["plants"]),)

    def links_per_target(self, settings: Settings) -> int:
        return shape_of(of_each_plant(settings)[0])[1]

    def least_weight(self, settings: Settings) -> float:
        weights = np.hstack([each.weight for each in of_each_plant(settings)])
        return float(weights[weights > 0].min(initial=1.0))

    def ignored(self, settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
        yield Ignored(["interval"], "has no effect, as conditions count in QIs; Plant.sampled takes an interval")
        entries = of_each_plant(settings)
        if any(each.battery is None and np.any(each.harvest) for each in entries):
            yield Ignored(["conditions"], "has a harvest without a battery, which is unlimited then; give battery")
        if any((each.battery or each.price) and not np.any(each.energy) for each in entries):
            yield Ignored(["conditions"], "has a battery or a price, but its packets take no units; give energy")
        if any(each.battery and np.max(each.energy) > each.battery for each in entries):
            yield Ignored(["conditions"], "has a mode that takes more energy than battery holds, and is never sent")
        yield from super().ignored(settings, contents, given)
