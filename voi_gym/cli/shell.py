"""What all commands share: one-line errors, notices, and the flags that choose a scenario."""

import argparse
import os
import sys
import tomllib
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from ..envs.registry import DEFAULT_ID
from ..tools.messages import one_line, printable

if TYPE_CHECKING:
    from ..scenario.scenario import Scenario


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def run_command(name: str, command: Callable[[], int | None]) -> int:
    """Run a command and give its exit status. VOI_GYM_DEBUG=1 keeps tracebacks."""
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"note: {printable(str(message))}", file=sys.stderr)

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy code page lacks α and ξ
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            return command() or 0
        except KeyboardInterrupt as interrupt:
            print(f"{name}: interrupted{f'; {interrupt}' if interrupt.args else ''}", file=sys.stderr)
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except Exception as error:
            if os.environ.get("VOI_GYM_DEBUG"):
                raise
            print(f"{name}: {printable(one_line(error))}", file=sys.stderr)
            return 1


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, such as num_sensors=120, not {text!r}")
    try:
        return name.strip(), None if value.lower() == "none" else tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scenario")
    group.add_argument("--env", metavar="ID", help=f"a registered environment (default: {DEFAULT_ID})")
    group.add_argument("--scenario", metavar="FILE", help="a TOML scenario file")
    group.add_argument(
        "--set",
        metavar="NAME=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help="change a parameter; repeatable. 'voi-gym check --parameters' lists them",
    )


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--ray", metavar="ADDRESS", help="run on this Ray cluster")


def chosen_scenario(arguments: argparse.Namespace, env_id: str | None = None) -> tuple[str, "Scenario"]:
    from ..envs.lookup import scenario_for

    env_id = (env_id or arguments.env or DEFAULT_ID).removeprefix("voi_gym:")
    return env_id, scenario_for(env_id, arguments.scenario, **dict(arguments.set))


def agent_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
