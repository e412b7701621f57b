"""How arms are shown in reports, and what ``voi-gym check`` says of them."""

from collections.abc import Iterator

from ..agents.metrics import SENSORS
from ..report.markup import text
from ..report.presentation import Presentation
from ..report.tables import MOST_LISTED, Table, figure
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario
from .model import arms_of


class ArmPresentation(Presentation):
    panels = (SENSORS,)
    bound_note = "The bound holds on average over the arms' outcomes, so few episodes may lie below it."
    listed_parameters = ("arms",)

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        arms = arms_of(scenario)

        def row(at: int) -> list[str]:
            table = arms.tables[arms.table_index[at]]
            counts = table.actions, len(table.states), len(table.chance)
            costs = table.cost.min(), table.cost.max()
            return [str(at), str(arms[at].start), *(f"{count:,}" for count in counts), *map(figure, costs)]

        header = ["arm", "start", "actions", "states", "outcomes", "least cost", "highest cost"]
        rows = list(map(row, range(min(len(arms), MOST_LISTED))))
        links = rules_of(scenario).links_per_target(vars(scenario))
        notes = [
            f"These are the states that {scenario.horizon:,} QIs can lead to.",
            f"The action has a 0 or 1 for each link, at the index arm · {links} + action - 1.",
        ]
        if len(rows) < len(arms):
            notes.append(f"… and {len(arms) - len(rows):,} more.")
        yield text(Table("Arms", header, rows, notes, 2)).rstrip()
