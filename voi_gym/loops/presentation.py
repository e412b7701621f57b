"""How plants are shown in reports, and what ``voi-gym check`` says of them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from ..agents.metrics import Metric
from ..engine.silence import silent_episodes
from ..model.types import Array
from ..report.markup import text
from ..report.presentation import Presentation, TradeOff
from ..report.tables import MOST_LISTED, Table, figure
from ..scenario.radio import power_counts
from ..scenario.scenario import Scenario
from .metrics import AGE, PANELS
from .model import loops_of
from .plant_list import Entry
from .riccati import growth_of
from .source import Source


def _kind(entry: Entry) -> str:
    return "source" if isinstance(entry, Source) else str(len(entry.transition))


def table_of_plants(scenario: Scenario, of_links: Mapping[str, Array], note: str) -> str:
    """Return a table of the plants and their costs, with these further columns and a note on them."""
    assert scenario.plants
    loops = loops_of(scenario)
    costs = loops.costs_by_age(11)
    columns = {"growth": growth_of(loops.each.transition), **of_links}
    columns |= {f"cost at age {age}": costs[:, age] for age in (0, 1, 10)}
    notes = [f"The age counts the QIs without a packet. {note}"]
    if loops.is_source.all():
        del columns["growth"]
    else:
        notes.append("Growth is the factor by which a variance grows in each QI of a long silence.")
    rows = [
        [str(at), _kind(entry), *(figure(values[at]) for values in columns.values())]
        for at, entry in enumerate(scenario.plants[:MOST_LISTED])
    ]
    if len(rows) < len(scenario.plants):
        notes.append(f"… and {len(scenario.plants) - len(rows):,} more.")
    return text(Table("Plants", ["plant", "features", *columns], rows, notes, 1)).rstrip()


class LoopPresentation(Presentation):
    panels: Sequence[Metric] = PANELS
    floor_meaning = "the cost if every plant were heard in every QI, for nothing"
    bound_note = (
        "The bound and the agents' costs are counted above the floor, which is the cost with a perfect network."
    )
    listed_parameters: Collection[str] = ("plants",)

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        caption = "Lower is better. The least mean age need not cost least, as some packets matter more than others."
        return TradeOff("Age against cost", caption, x=AGE.key, x_label=AGE.axis, y="cost", y_label="cost per QI")

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        (chances,), (power,) = silent_episodes(scenario, [seed], min(scenario.horizon, 1000))
        of_links = {"delivery": chances.mean(axis=0)}
        if power_counts(vars(scenario)):
            of_links["watts"] = power
        yield table_of_plants(scenario, of_links, f"The links are those of seed {seed}.")
