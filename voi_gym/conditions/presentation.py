"""How conditions are shown, where that differs from the same plants on the paper's radio."""

from collections.abc import Iterator

import numpy as np

from ..agents.metrics import POWER
from ..loops.metrics import PANELS
from ..loops.presentation import LoopPresentation, table_of_plants
from ..loops.sender import time_in_conditions
from ..report.markup import text
from ..report.tables import MOST_LISTED, Table, figure
from ..scenario.scenario import Scenario
from .model import chains_of
from .scoring import UNITS

_MOST_STEPS = 1000


def _table_of_conditions(scenario: Scenario, link: str) -> str:
    chains = chains_of(scenario)
    steps = min(scenario.horizon, _MOST_STEPS)

    def row(plant: int) -> list[str]:
        shares = time_in_conditions(chains.start[plant], chains.transition[plant], steps)
        means = (shares @ values[plant] for values in (chains.harvest, chains.weight, chains.lag))
        return [
            str(plant),
            str(chains.size[plant]),
            ", ".join(map(figure, shares @ chains.chance[plant])),
            ", ".join(map(str, chains.energy[plant])),
            f"{chains.price[plant]:g}",
            f"{chains.battery[plant]:,.0f}" if np.isfinite(chains.battery[plant]) else "unlimited",
            *(f"{mean:.3g}" for mean in means),
        ]

    header = ["plant", "conditions", "chance", "energy", "price", "battery", "harvest", "weight", "lag"]
    notes = [
        f"Chance and energy are listed by {link}. Whatever depends on the condition is its mean over an episode.",
        f"The action has a 0 or 1 for each {link}, at the index plant · {chains.energy.shape[1]} + {link}.",
    ]
    rows = list(map(row, range(min(scenario.num_targets, MOST_LISTED))))
    return text(Table("Conditions", header, rows, notes, 1)).rstrip()


class ConditionPresentation(LoopPresentation):
    panels = tuple(UNITS if each is POWER else each for each in PANELS)
    bound_note = "The bound holds on average over the conditions and the harvests, so few episodes may lie below it."
    listed_parameters = ("plants", "conditions")
    link_name = "mode"

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        yield table_of_plants(scenario, {}, "The costs are before any weight.")
        yield ""
        yield _table_of_conditions(scenario, self.link_name)
