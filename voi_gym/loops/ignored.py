"""The parameters that some scenarios with plants accept, and do not use."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..scenario.contents import Contents
from ..scenario.defaults import Settings
from ..scenario.radio import ONLY_FREE_WATTS, power_has_effect
from ..scenario.rules import Ignored
from .equations import AGE_OF_INFORMATION, CONTROL


def ignored_parameters(settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
    if settings["battery_energy"] is None:
        why = "changes nothing but a battery's drain, as plants are in discrete time; Plant.sampled takes an interval"
        yield Ignored(["interval"], why)
    if settings["objective"] in (CONTROL.name, AGE_OF_INFORMATION.name):
        yield Ignored(["required_variance"], f"does not change the cost with objective={settings['objective']!r}")
    if given.get("objective", settings["objective"]) != settings["objective"]:
        yield Ignored(["objective"], "has no effect, as each source pays its own cost")
    places = ("region_radius", "region_centre", "layout_seed")
    if not power_has_effect(settings):
        yield Ignored([*places, "sensors_file"], ONLY_FREE_WATTS)
    if contents.sensors:
        yield Ignored(["region_radius", "layout_seed"], "has no effect, as the sensor list gives the places")
