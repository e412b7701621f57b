"""How tracking is shown in reports, and what ``voi-gym check`` says of a site's sensors and coverage."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..agents.metrics import DRAINED, NEES, POWER, RMSE, SENSORS, VIOLATED
from ..report.markup import text
from ..report.presentation import Presentation, TradeOff
from ..report.tables import MOST_LISTED, Table
from ..scenario.scenario import Scenario, contents
from ..tools.messages import printable
from .coverage import Layout, coverage, draw_map, text_map

_BY_POWER = TradeOff(
    "Power against violation",
    "This shows what each agent trades, and is no ranking. An agent on the left spends little, but it may miss the "
    "requirements by more, and so cost more.",
    x=POWER.key,
    x_label="power per QI (W)",
    y=VIOLATED.key,
    y_label="QIs that violate a requirement (%)",
    y_is_share=True,
)
_BY_SENSORS = _BY_POWER._replace(title="Sensors against violation", x=SENSORS.key, x_label=SENSORS.axis)


def _sensors(scenario: Scenario, layout: Layout, seed: int) -> Table:
    kinds, ids, listed = scenario.sensor_kinds, scenario.sensor_ids, contents(scenario).sensors
    columns = {
        "x": (layout.position[:, 0], ".3f"),
        "y": (layout.position[:, 1], ".3f"),
        "z": (listed and listed.height, ".3f"),
    }
    columns |= {"variance": (layout.variance, ".4g"), "watts": (layout.power, ".4g")}
    columns |= {"std": (layout.variance**0.5, ".3g"), "bias": (listed and listed.bias, ".3f")}
    numbers = {name: (values, form) for name, (values, form) in columns.items() if values is not None}
    rows = [
        [
            printable(str(ids[at])),
            printable(kinds[layout.kind[at]].name),
            *(format(each[at], form) for each, form in numbers.values()),
        ]
        for at in range(min(len(ids), MOST_LISTED) if listed else 0)
    ]
    counts = ", ".join(f"{(layout.kind == index).sum():,} {printable(kind.name)}" for index, kind in enumerate(kinds))
    notes = [f"… and {len(ids) - len(rows):,} more."] if 0 < len(rows) < len(ids) else []
    if listed is None or listed.variance is None:
        when = (
            "fixed by layout_seed"
            if scenario.layout_seed is not None
            else f"drawn for each episode; this is seed {seed}"
        )
        notes.append(f"{'Variances' if listed else 'Positions and variances'} are {when}.")
    if unusable := [printable(str(ids[at])) for at in (~layout.usable).nonzero()[0]]:
        notes.append(
            f"{len(unusable):,} cannot send within max_power or battery_energy: {', '.join(unusable[:MOST_LISTED])}"
        )
    return Table(f"Sensors: {counts}", ["id", "kind", *numbers], rows, notes)


class TrackingPresentation(Presentation):
    panels = (SENSORS, POWER, VIOLATED, RMSE, DRAINED, NEES)
    bound_note = "The bound is a proof for linear models only."
    has_map = True

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        return _BY_POWER if POWER.is_shown(scenario) else _BY_SENSORS

    def describe_truth(self, scenario: Scenario) -> Iterator[str]:
        """Yield what ``voi-gym check`` says of the true track. There is nothing to say of a simulated one."""
        return iter(())

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        found, layout = coverage(scenario, seed)
        sensors = _sensors(scenario, layout, seed)
        yield text(sensors) if sensors.rows else "\n".join([sensors.title, *sensors.notes, ""])
        yield from self.describe_truth(scenario)
        share = (found.worst > 1).sum() / (found.worst >= 0).sum()
        yield f"The requirements cannot be met in {100 * share:.1f} % of {found.area}, with one target at rest."
        cell = found.east[1] - found.east[0]
        yield f"North is up, and a cell is {cell:.3g} m.  . met   # not met   X no sensor in range\n"
        yield "\n".join(text_map(found)).strip("\n")
        if map_path:
            draw_map(found, layout, scenario, map_path)
            yield f"\nWrote {map_path}"
