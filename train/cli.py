"""The ``voi-train`` command."""

import argparse
import atexit
import gc
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from voi_gym.envs.flags import add_scenario_flags
from voi_gym.envs.registry import SUITES
from voi_gym.tools.files import check_writable
from voi_gym.tools.imports import require
from voi_gym.tools.messages import flag
from voi_gym.tools.shell import Listed, Parser, add_worker_flags, run_command
from voi_gym.tools.terminal import for_stdout

from .settings import Settings


def _seeds(text: str) -> list[int]:
    try:
        return [int(seed) for seed in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected whole numbers such as 0,1,2, not {text!r}") from None


def _parser() -> Parser:
    parser = Parser(prog="voi-train", description="Train PPO, and score it against the yardsticks as it goes.")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="the run's folder (default: a new one in runs/)")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--resume", action="store_true", help="continue the run in --out; --steps may extend it")
    start.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    parser.add_argument("--seeds", type=_seeds, metavar="A,B,…", help="several runs, in FOLDER/seed-A and so on")
    parser.add_argument("--suite", choices=SUITES, help="train on each id of this suite, in FOLDER/ID")
    parser.add_argument(
        "--curves",
        action=Listed,
        metavar="A,B,…",
        help="train nothing, but draw these folders' learning curves together into --out (default: curves); each may "
        "be NAME=FOLDER",
    )
    add_worker_flags(parser)
    add_scenario_flags(parser)
    group = parser.add_argument_group("settings", "Some defaults follow the policy and scenario; a run prints its own.")
    for setting in fields(Settings):
        kind: Any = str if setting.default is None else type(setting.default)
        options = {"action": "store_true"} if kind is bool else {"type": kind, "metavar": kind.__name__.upper()}
        meaning = setting.metadata["meaning"] + f" (default: {setting.default})" * (setting.default is not None)
        group.add_argument(flag(setting.name), default=None, help=meaning, **options)  # type: ignore[arg-type]
    return parser


def _draw_curves(folders: list[str], out: Path | None, overwrite: bool, **others: Any) -> None:
    from .curves import named_folders, write_curves  # slow to import
    from .folder import CURVES

    if given := [name for name, value in others.items() if value is not False and value not in (None, [])]:
        raise ValueError(f"--curves trains nothing; leave {flag(given[0])} out")
    out = out or Path("curves")
    paths = [out / name for name in CURVES]
    for path in paths:
        check_writable(path, overwrite)
    write_curves(named_folders(folders), paths)
    print(for_stdout(f"Wrote {', '.join(CURVES)} to {out}"))


def main(argv: Sequence[str] | None = None) -> int:
    flags = vars(_parser().parse_args(argv))
    # Importing torch makes half a million objects that stay. Searching them for garbage took a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    def command() -> None:
        if (folders := flags.pop("curves")) is not None:
            _draw_curves(folders, **flags)
            return
        require("stable_baselines3", "train")
        from .training import train  # slow to import, and --help does not need it

        train(**flags, progress=True)

    return run_command("voi-train", command)
