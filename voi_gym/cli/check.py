"""Show how a scenario was understood, and where its requirements cannot be met."""

import argparse
from typing import TYPE_CHECKING, Any

from ..tools.files import check_writable
from ..tools.messages import printable
from .shell import add_scenario_flags, chosen_scenario

if TYPE_CHECKING:
    from ..report.tables import Sheet
    from ..scenario.scenario import Scenario
    from ..studies.coverage import Coverage

_LISTED = 60


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a TOML scenario file, like --scenario")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="the episode whose layout is shown (default: 0)"
    )
    parser.add_argument("--parameters", action="store_true", help="only list all parameters, as Markdown")
    parser.add_argument("--map", metavar="FILE", help="also draw the map as a PNG")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    add_scenario_flags(parser)


def shown(value: Any) -> str:
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        diagonal = tuple(row[at] for at, row in enumerate(value))
        full = any(entry for at, row in enumerate(value) for entry in row[:at])
        return f"{'full; ' if full else ''}diagonal {shown(tuple(float(f'{each:.3g}') for each in diagonal))}"
    if isinstance(value, tuple):
        return ", ".join(map(shown, value))
    return (
        f"{value:.11g}" if isinstance(value, float) else "none" if value is None else str(getattr(value, "name", value))
    )


def _parameters(scenario: "Scenario") -> "Sheet":
    from ..report.tables import Sheet
    from ..scenario.scenario import parameters

    rows = [
        [
            name,
            "given" if name in scenario._given else "default",
            printable(f"{shown(value)} {each.metadata['unit'] if value is not None else ''}"),
        ]
        for name, each in parameters().items()
        for value in [getattr(scenario, name)]
    ]
    return Sheet("Parameters", ["parameter", "from", "value"], sorted(rows, key=lambda row: row[1] != "given"), (), 3)


def _reference() -> "Sheet":
    from ..report.tables import Sheet
    from ..scenario.scenario import parameters

    rows = []
    for name, each in parameters().items():
        about = each.metadata
        default = (about["auto"] or shown(each.default)) + (" (paper)" if about["paper"] else "")
        rows.append([name, about["meaning"], about["unit"], default])
    return Sheet("", ["parameter", "meaning", "unit", "default"], rows, (), 4)


def _sensors(scenario: "Scenario", found: "Coverage", seed: int) -> "Sheet":
    from ..report.tables import Sheet

    layout, kinds, ids = found.sensors, scenario.sensor_kinds, scenario.sensor_ids
    rows = [
        [
            *(printable(str(ids[at])), printable(kinds[found.kind[at]].name)),
            *(
                f"{layout.x[0, at]:.3f}",
                f"{layout.y[0, at]:.3f}",
                f"{layout.variance[0, at]:.4g}",
                f"{layout.power[0, at]:.4g}",
            ),
        ]
        for at in range(min(len(ids), _LISTED) if scenario.sensors_file else 0)
    ]
    counts = ", ".join(f"{(found.kind == index).sum():,} {printable(kind.name)}" for index, kind in enumerate(kinds))
    notes = [f"… and {len(ids) - len(rows):,} more."] if 0 < len(rows) < len(ids) else []
    if scenario._sensors is None or scenario._sensors.variance is None:
        drawn = "Variances" if scenario._sensors else "Positions and variances"
        when = (
            "fixed by layout_seed"
            if scenario.layout_seed is not None
            else f"drawn for each episode; this is seed {seed}"
        )
        notes.append(f"{drawn} are {when}.")
    if unusable := [printable(str(ids[at])) for at in (~layout.usable[0]).nonzero()[0]]:
        notes.append(
            f"{len(unusable):,} cannot send within max_power or battery_energy: {', '.join(unusable[:_LISTED])}"
        )
    return Sheet(f"Sensors: {counts}", ["id", "kind", "x", "y", "variance", "watts"], rows, notes)


def _track(scenario: "Scenario") -> str:
    assert scenario._track is not None
    states, starts = scenario._track.states, scenario._track.starts
    low, high = states.min(axis=0), states.max(axis=0)
    return (
        f"Track: {len(states):,} QIs without long gaps, and {len(starts):,} places where an episode can start.\n"
        f"x from {low[0]:.3f} to {high[0]:.3f} m, y from {low[1]:.3f} to {high[1]:.3f} m, "
        f"speed up to {((states[:, 2:] ** 2).sum(axis=1) ** 0.5).max():.3g} m/s.\n"
    )


def run(arguments: argparse.Namespace) -> None:
    from ..report.markup import markdown, text
    from ..studies.coverage import coverage, draw_map, text_map
    from ..tools.checks import whole

    if arguments.parameters:
        print(markdown(_reference()), end="")
        return
    if arguments.file and arguments.scenario:
        raise ValueError("give the scenario file once, with or without --scenario")
    if arguments.map:
        if not arguments.map.lower().endswith(".png"):
            raise ValueError(f"--map must end with .png, not {arguments.map!r}")
        check_writable(arguments.map, arguments.overwrite)
    arguments.scenario = arguments.scenario or arguments.file
    _, scenario = chosen_scenario(arguments)
    print(text(_parameters(scenario)), flush=True)
    found = coverage(scenario, whole(0)("--seed", arguments.seed))
    sensors = _sensors(scenario, found, arguments.seed)
    print(text(sensors) if sensors.rows else "\n".join([sensors.title, *sensors.notes, ""]))
    if scenario._track:
        print(_track(scenario))
    share = (found.worst > 1).sum() / (found.worst >= 0).sum()
    print(f"The requirements cannot be met in {100 * share:.1f} % of the region, with the PA at rest.")
    print(
        f"North is up, and a cell is {found.east[1] - found.east[0]:.3g} m.  . met   # not met   X no sensor in range\n"
    )
    print("\n".join(text_map(found)))
    if arguments.map:
        draw_map(found, scenario, arguments.map)
        print(f"\nWrote {arguments.map}")
