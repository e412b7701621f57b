"""What ``voi-gym check`` says of plants."""

from ..report.markup import text
from ..report.tables import MOST_LISTED, Table, figure
from ..scenario.scenario import Scenario
from .model import loops_of
from .regulator import growth_of
from .stability import silent_episodes


def describe_plants(scenario: Scenario, seed: int) -> str:
    assert scenario.plants
    loops = loops_of(scenario)
    (chances,), (power,) = silent_episodes(scenario, [seed], min(scenario.horizon, 1000))
    costs = loops.costs_by_age(11)
    columns = {"growth": growth_of(loops.each.transition), "delivery": chances.mean(axis=0), "watts": power}
    columns |= {f"cost at age {age}": costs[:, age] for age in (0, 1, 10)}
    rows = [
        [str(at), str(len(plant.transition)), *(figure(values[at]) for values in columns.values())]
        for at, plant in enumerate(scenario.plants[:MOST_LISTED])
    ]
    notes = [
        "Growth is the factor by which a variance grows in each QI of a long silence. The age counts the QIs without a "
        f"packet. Delivery and watts are those of seed {seed}."
    ]
    if len(rows) < len(scenario.plants):
        notes.append(f"… and {len(scenario.plants) - len(rows):,} more.")
    return text(Table("Plants", ["plant", "features", *columns], rows, notes, 1)).rstrip()
