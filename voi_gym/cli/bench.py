"""Measure speed, start-up and memory against their targets."""

import argparse
import itertools
import json
import platform

from ..tools.files import check_writable, write_text
from .shell import add_scenario_flags, chosen_scenario


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--turns", type=int, default=9, metavar="N", help="timed turns of each race (default: 9)")
    parser.add_argument("--json", metavar="FILE")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..evaluation.entries import versions
    from ..studies import benchmark
    from ..tools.checks import whole
    from ..tools.threads import usable_cores

    turns = whole(1)("--turns", arguments.turns)
    if arguments.json:
        check_writable(arguments.json, arguments.overwrite)
    _, scenario = chosen_scenario(arguments)
    parts = [benchmark.speeds(scenario, turns)]
    if usual := not scenario._given:  # the targets, and the other measurements, are for the default scenario
        parts += [benchmark.scaling(turns), benchmark.start_up(), benchmark.memory()]
    machine = f"{platform.system()} {platform.machine()}, {usable_cores()} cores"
    print(f"{machine}. Keep it otherwise idle.", flush=True)
    rows = []
    for each in itertools.chain(*parts):
        target = f"{'≥' if each.at_least else '≤'} {each.target:<6g}{'met' if each.met else 'MISSED':<7}"
        line = f"{each.name:<27}{each.value:>8.3g} {each.unit:<14}{target if usual else ''}{each.detail}"
        print(line.rstrip(), flush=True)
        rows.append(each._asdict() | ({"met": each.met} if usual else {"target": None, "met": None}))
    if arguments.json:
        data = {"format": 1, "machine": machine, "versions": versions(), "measurements": rows}
        write_text(arguments.json, json.dumps(data, indent=1) + "\n")
