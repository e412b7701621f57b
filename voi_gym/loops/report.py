"""What ``voi-gym check`` says of plants."""

from ..problems.metrics import power_counts
from ..report.markup import text
from ..report.tables import MOST_LISTED, Table, figure
from ..scenario.scenario import Scenario
from .model import loops_of
from .plant_list import Entry
from .riccati import growth_of
from .source import Source
from .stability import silent_episodes


def _kind(entry: Entry) -> str:
    return "source" if isinstance(entry, Source) else str(len(entry.transition))


def describe_plants(scenario: Scenario, seed: int) -> str:
    assert scenario.plants
    loops = loops_of(scenario)
    (chances,), (power,) = silent_episodes(scenario, [seed], min(scenario.horizon, 1000))
    costs = loops.costs_by_age(11)
    columns = {"growth": growth_of(loops.each.transition), "delivery": chances.mean(axis=0), "watts": power}
    columns |= {f"cost at age {age}": costs[:, age] for age in (0, 1, 10)}
    notes = [f"The age counts the QIs without a packet. The links are those of seed {seed}."]
    if not power_counts(vars(scenario)):
        del columns["watts"]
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
