"""Work out where the target was from the recorded readings alone."""

import argparse
from pathlib import Path

from ..envs.flags import add_set_flag
from ..tools.files import check_writable


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="SCENARIO", help="a TOML scenario file that names a measurements_file")
    parser.add_argument("--out", metavar="FILE", help="write the track as CSV")
    parser.add_argument("--map", metavar="FILE", help="draw it among the sensors, as PNG, PDF or SVG")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    add_set_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..recordings.smoothed_track import PICTURES, TABLES
    from ..studies.track import track

    for flag, path, suffixes in (("--out", arguments.out, TABLES), ("--map", arguments.map, PICTURES)):
        if path and Path(path).suffix.lower() not in suffixes:
            raise ValueError(f"{flag} must end with {' or '.join(suffixes)}, not {path!r}")
        if path:
            check_writable(path, arguments.overwrite)
    found = track(arguments.file, **dict(arguments.set))
    paths = list(filter(None, (arguments.out, arguments.map)))
    for path in paths:  # before the report, whose reader may close the pipe
        found.save(path, overwrite=True)
    print(found, *(f"Wrote {path}" for path in paths), sep="\n")
