"""How contention is shown, where that differs from polling the same plants."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..agents.metrics import SENSORS
from ..loops.metrics import PANELS
from ..loops.presentation import LoopPresentation
from ..report.presentation import TradeOff
from ..scenario.scenario import Scenario
from .scoring import COLLISIONS


class ContentionPresentation(LoopPresentation):
    panels = (SENSORS, COLLISIONS, *(each for each in PANELS if each is not SENSORS))

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        caption = "Lower is better. Few collisions need not cost least, as silence avoids them too."
        return TradeOff(
            "Collisions against cost", caption, COLLISIONS.key, COLLISIONS.axis, y="cost", y_label="cost per QI"
        )

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        yield from super().describe(scenario, seed, map_path)
        yield (
            f"Nobody polls. Each sensor bids 0 for silence, or slot · {scenario.priorities} + priority, with a slot "
            f"from 0 to {scenario.max_connections - 1} and a priority from 1 to {scenario.priorities}. The costs by "
            "age are the means for sensors that ignore their data."
        )
