"""Measure speed, start-up and memory against their targets."""

import argparse
import itertools
import json
import platform

from ..envs.flags import add_scenario_flags, chosen_task
from ..tools.files import check_writable, write_text


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--turns", type=int, default=9, metavar="N", help="timed turns of each race (default: 9)")
    parser.add_argument("--json", metavar="FILE")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.entries import versions
    from ..scenario.scenario import given
    from ..studies import benchmark
    from ..tools.checks import whole
    from ..tools.machine import usable_cores

    turns = whole(1)("--turns", arguments.turns)
    if arguments.json:
        check_writable(arguments.json, arguments.overwrite)
    task = chosen_task(arguments)
    if task.wrappers:
        raise ValueError("bench measures our own environments; give an id without wrappers")
    scenario = task.scenario
    parts = [benchmark.speeds(scenario, turns)]
    if usual := not given(scenario):  # the targets, and the other measurements, are for the default scenario
        parts += [benchmark.scaling(turns), benchmark.variants(turns), benchmark.views(turns)]
        parts += [benchmark.start_up(), benchmark.memory()]
    machine = f"{platform.system()} {platform.machine()}, {usable_cores()} cores"
    print(f"{machine}. Keep it otherwise idle. A row uses one core unless it says otherwise.", flush=True)
    rows = []
    for each in itertools.chain(*parts):
        each = each if usual else each._replace(target=None)
        target = (
            ""
            if each.target is None
            else f"{'≥' if each.at_least else '≤'} {each.target:<6g}{'met' if each.met else 'MISSED'}"
        )
        spread = "({:.3g} to {:.3g})".format(*each.spread) if each.spread else ""
        print(
            f"{each.name:<31}{each.value:>7.3g} {each.unit:<14}{spread:<20}{target:<16}{each.detail}".rstrip(),
            flush=True,
        )
        rows.append(each._asdict() | {"met": each.met})
    if arguments.json:
        data = {"format": 1, "machine": machine, "versions": versions(), "measurements": rows}
        write_text(arguments.json, json.dumps(data, indent=1) + "\n")
