"""Show how a scenario was understood, and where its requirements cannot be met."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..envs.flags import add_scenario_flags, chosen_task
from ..tools.files import check_writable
from ..tools.messages import printable

if TYPE_CHECKING:
    from ..report.tables import Table
    from ..scenario.scenario import Scenario
    from ..studies.coverage import Layout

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
    if isinstance(value, tuple) and not value:
        return "none"
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        if isinstance(value[0][0], str):
            return ", ".join(f"{key} = {column}" for key, column in value)
        diagonal = tuple(row[at] for at, row in enumerate(value))
        full = any(entry for at, row in enumerate(value) for entry in row[:at])
        return f"{'full; ' if full else ''}diagonal {shown(tuple(float(f'{each:.3g}') for each in diagonal))}"
    if isinstance(value, tuple):
        return ", ".join(map(shown, value))
    return (
        f"{value:.11g}" if isinstance(value, float) else "none" if value is None else str(getattr(value, "name", value))
    )


def _parameters(scenario: "Scenario") -> "Table":
    from ..report.tables import Table
    from ..scenario.plants import LEFT_OUT
    from ..scenario.scenario import given, parameters

    rows = [
        [
            name,
            "given" if name in given(scenario) else "default",
            printable(f"{shown(value)} {each.metadata['unit'] if value is not None else ''}"),
        ]
        for name, each in parameters().items()
        if not (scenario.plants and name in LEFT_OUT)
        for value in [
            f"{len(scenario.plants):,} listed below"
            if name == "plants" and scenario.plants
            else getattr(scenario, name)
        ]
    ]
    return Table("Parameters", ["parameter", "from", "value"], sorted(rows, key=lambda row: row[1] != "given"), (), 3)


def _reference() -> "Table":
    from ..report.tables import Table
    from ..scenario.scenario import parameters

    rows = []
    for name, each in parameters().items():
        about = each.metadata
        default = (about["auto"] or shown(each.default)) + (" (paper)" if about["paper"] else "")
        rows.append([name, about["meaning"], about["unit"], default])
    return Table("", ["parameter", "meaning", "unit", "default"], rows, (), 4)


def _sensors(scenario: "Scenario", layout: "Layout", seed: int) -> "Table":
    from ..report.tables import Table
    from ..scenario.scenario import contents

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
        for at in range(min(len(ids), _LISTED) if listed else 0)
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
            f"{len(unusable):,} cannot send within max_power or battery_energy: {', '.join(unusable[:_LISTED])}"
        )
    return Table(f"Sensors: {counts}", ["id", "kind", *numbers], rows, notes)


def _plants(scenario: "Scenario", seed: int) -> "Table":
    from ..engine.losing import silent_episodes
    from ..model.regulator import growth_of
    from ..report.tables import Table, figure
    from ..scenario.compile import compiled

    loops = compiled(scenario).loops
    assert scenario.plants and loops
    (chances,), (power,) = silent_episodes(scenario, [seed], min(scenario.horizon, 1000))
    costs = loops.costs_by_age(11)
    columns = {"growth": growth_of(loops.each.transition), "delivery": chances.mean(axis=0), "watts": power}
    columns |= {f"cost at age {age}": costs[:, age] for age in (0, 1, 10)}
    rows = [
        [str(at), str(len(plant.transition)), *(figure(values[at]) for values in columns.values())]
        for at, plant in enumerate(scenario.plants[:_LISTED])
    ]
    notes = [
        "Growth is the factor by which a variance grows in each QI of a long silence. The age counts the QIs without a "
        f"packet. Delivery and watts are those of seed {seed}.",
        *([f"… and {len(scenario.plants) - len(rows):,} more."] * (len(rows) < len(scenario.plants))),
    ]
    return Table("Plants", ["plant", "features", *columns], rows, notes, 1)


def _recorded(scenario: "Scenario") -> Iterator[str]:
    import numpy as np

    from ..scenario.scenario import contents

    _, track, recording, _ = contents(scenario)
    if track:
        states, named = (
            track.states.reshape(-1, 4),
            f" of {printable(', '.join(track.ids[:_LISTED]))}" if track.ids[0] else "",
        )
        low, high = states.min(axis=0), states.max(axis=0)
        yield (
            f"Track{named}: {len(track.states):,} QIs without long gaps, and {len(track.starts):,} "
            "places where an episode can start.\n"
            f"{100 * max(track.lost_share, 0):.1f} % of its time is lost to gaps, and to stretches "
            "shorter than an episode.\n"
            f"x from {low[0]:.3f} to {high[0]:.3f} m, y from {low[1]:.3f} to {high[1]:.3f} m, "
            f"speed up to {np.hypot(*states[:, 2:].T).max():.3g} m/s.\n"
        )
    if recording:
        answered = f"Readings: a sensor has one in {100 * np.isfinite(recording.values).mean():.1f} % of the QIs."
        if recording.smoothed:
            yield f"{answered} There is no true track, so the one above is smoothed from them."
            basis = "the whole log"
        else:
            lag = scenario.measurements_lag
            yield f"{answered} The lag, by which the track's clock is ahead of theirs, is {lag:g} s."
            basis = f"the first {recording.fitted_seconds:.1f} s, which are not played"
        yield f"Fitted on {basis}: {', '.join(recording.fitted)}.\n" if recording.fitted else ""


def _try_out(scenario: "Scenario") -> None:
    """Play one QI, as the map leaves a user's channel and estimator out."""
    from ..envs.single import VoISchedEnv
    from ..scenario.scenario import forgiving

    env = VoISchedEnv(forgiving(scenario))
    env.step(env.unpack(env.reset(seed=0)[0]).reachable.ravel())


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
    scenario = chosen_task(arguments).scenario
    if scenario.plants and arguments.map:
        raise ValueError("plants stand on no map; leave --map out, and see them with voi-gym play")
    print(text(_parameters(scenario)), flush=True)
    _try_out(scenario)
    if scenario.plants:
        print(text(_plants(scenario, whole(0)("--seed", arguments.seed))), end="")
        return
    found, layout = coverage(scenario, whole(0)("--seed", arguments.seed))
    sensors = _sensors(scenario, layout, arguments.seed)
    print(
        text(sensors) if sensors.rows else "\n".join([sensors.title, *sensors.notes, ""]),
        *_recorded(scenario),
        sep="\n",
    )
    share = (found.worst > 1).sum() / (found.worst >= 0).sum()
    print(f"The requirements cannot be met in {100 * share:.1f} % of {found.area}, with one target at rest.")
    print(
        f"North is up, and a cell is {found.east[1] - found.east[0]:.3g} m.  . met   # not met   X no sensor in range\n"
    )
    print("\n".join(text_map(found)).strip("\n"))
    if arguments.map:
        draw_map(found, layout, scenario, arguments.map)
        print(f"\nWrote {arguments.map}")
