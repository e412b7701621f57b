"""Show how a scenario was understood, where its requirements cannot be met, and its bounds if they are quick."""

import argparse
from typing import TYPE_CHECKING, Any

from ..envs.flags import add_scenario_flags, chosen_task
from ..tools.files import check_writable
from ..tools.messages import printable

if TYPE_CHECKING:
    from ..report.tables import Table
    from ..scenario.scenario import Scenario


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
    from ..report.presentation import presentation_of
    from ..report.tables import Table
    from ..scenario.rules import rules_of
    from ..scenario.scenario import given, parameters

    rows = []
    for name, parameter in parameters().items():
        if name in rules_of(scenario).unused:
            continue
        value = getattr(scenario, name)
        if name in presentation_of(scenario).listed_parameters:
            value = f"{len(value):,} listed below" if isinstance(value, tuple) else "listed below"
        unit = "" if value is None else parameter.metadata["unit"]
        rows.append([name, "given" if name in given(scenario) else "default", printable(f"{shown(value)} {unit}")])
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


def _try_out(scenario: "Scenario") -> None:
    """Play one QI, as the map leaves a user's channel and estimator out."""
    from ..envs.single import VoISchedEnv
    from ..scenario.scenario import with_overflow_dropped

    env = VoISchedEnv(with_overflow_dropped(scenario))
    env.step(env.unpack(env.reset(seed=0)[0]).reachable.ravel())


def run(arguments: argparse.Namespace) -> None:
    from ..report.markup import markdown, text
    from ..report.presentation import presentation_of
    from ..scenario.rules import rules_of
    from ..studies.least_costs import least_costs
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
    task = chosen_task(arguments)
    scenario = task.scenario
    presentation = presentation_of(scenario)
    seed = whole(0)("--seed", arguments.seed)
    if arguments.map and not presentation.has_map:
        subject = rules_of(scenario).subject
        raise ValueError(f"{subject} stand on no map; leave --map out, and see them with voi-gym play")
    print(text(_parameters(scenario)), flush=True)
    _try_out(scenario)
    for paragraph in presentation.describe(scenario, seed, arguments.map):
        print(paragraph, flush=True)
    if (bounds := least_costs([task])) and bounds.rows:
        print(f"\n{text(bounds)}", end="")
