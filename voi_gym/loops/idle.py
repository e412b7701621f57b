"""The parameters that some scenarios with plants accept, and do not use."""

from collections.abc import Iterator

from ..problems.base import Idle
from ..scenario.radio import ONLY_FREE_WATTS, power_has_effect
from ..scenario.scenario import Scenario, contents, given
from .equations import AGE_OF_INFORMATION, CONTROL


def idle_parameters(scenario: Scenario) -> Iterator[Idle]:
    if scenario.battery_energy is None:
        why = "changes nothing but a battery's drain, as plants are in discrete time; Plant.sampled takes an interval"
        yield Idle(["interval"], why)
    if scenario.objective in (CONTROL.name, AGE_OF_INFORMATION.name):
        yield Idle(["required_variance"], f"does not change the cost with objective={scenario.objective!r}")
    if given(scenario).get("objective", scenario.objective) != scenario.objective:
        yield Idle(["objective"], "has no effect, as each source pays its own cost")
    places = ("region_radius", "region_centre", "layout_seed")
    if not power_has_effect(vars(scenario)):
        yield Idle([*places, "sensors_file"], ONLY_FREE_WATTS)
    if contents(scenario).sensors:
        yield Idle(["region_radius", "layout_seed"], "has no effect, as the sensor list gives the places")
