"""What all commands share: one-line errors, notices, and some flags."""

import argparse
import os
import sys
import tomllib
import warnings
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Any, NoReturn

from .messages import IN_A_COMMAND, one_line, printable
from .terminal import AS_ASCII


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **options})
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors=AS_ASCII)  # a legacy code page lacks α and ξ, which --help has too

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """As argparse's, but a command's ``advise`` may say what an unknown flag should have been."""
        arguments, unknown = self.parse_known_args(args, namespace)
        advise = arguments.__dict__.pop("advise", None)
        if unknown:
            advice = advise and advise(unknown)
            self.error(printable(f"unrecognized arguments: {' '.join(unknown)}{f'; {advice}' if advice else ''}"))
        return arguments

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def run_command(name: str, command: Callable[[], int | None]) -> int:
    """Run a command and give its exit status. VOI_GYM_DEBUG=1 keeps tracebacks."""
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"note: {printable(str(message))}", file=sys.stderr)

    def as_a_command() -> int | None:
        IN_A_COMMAND.set(True)
        return command()

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            return copy_context().run(as_a_command) or 0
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


def toml_value(text: str) -> Any:
    """A value as TOML writes it, None for "none", or else the text itself."""
    try:
        return None if text.lower() == "none" else tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--ray", metavar="ADDRESS", help="run on this Ray cluster")


def add_stochastic_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--stochastic", action="store_true", help="policies draw their actions, with a seed for each episode"
    )


class Listed(argparse.Action):
    """A flag with several values. Commas or spaces part them, and a repeated flag adds to them."""

    def __init__(self, option_strings: Sequence[str], dest: str, **options: Any) -> None:
        super().__init__(option_strings, dest, nargs="+", **options)

    def __call__(self, parser: Any, namespace: argparse.Namespace, words: Any, option_string: Any = None) -> None:
        before = getattr(namespace, self.dest)
        values = [value.strip() for word in words for value in word.split(",") if value.strip()]
        setattr(namespace, self.dest, values if before is self.default else [*before, *values])
