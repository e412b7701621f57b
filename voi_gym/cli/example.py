"""Copy an example out of the package, or list them."""

import argparse
from pathlib import Path

from ..tools.files import atomic, check_writable
from ..tools.messages import unknown
from ..tools.terminal import command_line


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example; without it, all are listed")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: a folder of the example's name")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def run(arguments: argparse.Namespace) -> None:
    from ..tools.package_data import examples

    found = examples()
    if arguments.name is None:
        for name, introduction in found.items():
            first_line = introduction.read_text(encoding="utf-8").splitlines()[0]
            print(f"{name:<12}{first_line.lstrip('# ')}")
        return
    if arguments.name not in found:
        raise ValueError(unknown("example", arguments.name, found))
    introduction = found[arguments.name]
    out = arguments.out or Path(arguments.name)
    sources = sorted(filter(Path.is_file, introduction.parent.iterdir()))
    for source in sources:
        check_writable(out / source.name, arguments.overwrite)
    for source in sources:
        with atomic(out / source.name) as file:
            file.write(source.read_bytes())
    copied = out / introduction.name
    advice = command_line(["voi-gym", "check", str(copied)]) if copied.suffix == ".toml" else f"read {copied}"
    print(f"Wrote {', '.join(source.name for source in sources)} to {out}. Next: {advice}")
