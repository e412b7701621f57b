"""What reports and commands need from a problem to show it: captions, figures and a description of a scenario."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..agents.metrics import POWER, SENSORS, Metric
from ..problems import problem_of, shared_instance
from ..scenario.scenario import Scenario


class TradeOff(NamedTuple):
    """The report's first figure, which has a point for each agent. ``x`` and ``y`` are keys of a row."""

    title: str
    caption: str  # how to read it. Only the cost ranks agents, so no corner of the figure is simply the best
    x: str
    x_label: str
    y: str
    y_label: str
    y_is_share: bool = False


class Presentation:
    """How a problem is shown. It holds no scenario, so it also serves results from a file.

    Attributes:
        panels: The report draws the curves of the first five of these metrics that apply.
        floor_meaning: What the floor is. It completes "The floor is no agent, but".
        bound_note: A sentence under the table of bounds.
        listed_parameters: The parameters whose values ``describe`` lists, so that no other table need do so.
        has_map: Whether ``describe`` can draw a map.
    """

    panels: Sequence[Metric] = (SENSORS, POWER)
    floor_meaning = "a cost that none can go below"
    bound_note = ""
    listed_parameters: Collection[str] = ()
    has_map = False

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        """Return the report's first figure, for the parameters that results record."""
        caption = "Lower is better. An agent on the left sends fewer packets."
        return TradeOff("Packets against cost", caption, SENSORS.key, SENSORS.axis, y="cost", y_label="cost per QI")

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        """Yield the paragraphs that ``voi-gym check`` prints below the parameters."""
        return iter(())


def presentation_of(scenario: Any) -> Presentation:
    """Return the presentation of the problem that a ``Scenario`` or a mapping of parameters poses."""
    return shared_instance(problem_of(scenario).presentation)
