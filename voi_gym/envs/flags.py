"""The flags with which every command chooses its environment."""

import argparse
from typing import TYPE_CHECKING, Any

from ..tools.shell import toml_value
from ..tools.terminal import command_line
from .registry import DEFAULT_ID, IDS, recorded_id

if TYPE_CHECKING:
    from .task import Task


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, such as num_sensors=120, not {text!r}")
    return name.strip(), toml_value(value)


def _advice(words: list[str]) -> str | None:
    """Return how to write the first of some unknown words that is a parameter, a scenario file or an id."""
    from ..scenario.scenario import parameters

    for word, following in zip(words, [*words[1:], "VALUE"], strict=True):
        flag, _, value = word.partition("=")
        if (name := flag.lstrip("-").replace("-", "_")) in parameters():
            value = value or ("VALUE" if following.startswith("--") else following)
            return f"write {command_line(['--set', f'{name}={value}'])}"
        if word.lower().endswith(".toml"):
            return f"write {command_line(['--scenario', word])}"
        if recorded_id(word) in IDS:
            return f"write --env {word}"
    return None


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    """Add ``--env``, ``--scenario`` and ``--set`` to a command."""
    group = parser.add_argument_group("scenario")
    group.add_argument(
        "--env", metavar="ID", help=f"a registered environment, or MODULE:ID for your own (default: {DEFAULT_ID})"
    )
    group.add_argument("--scenario", metavar="FILE", help="a TOML scenario file")
    add_set_flag(group)


def add_set_flag(group: Any) -> None:
    """Add ``--set`` to a command or to a group of its flags."""
    group.set_defaults(advise=_advice)
    group.add_argument(
        "--set",
        metavar="NAME=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help="change a parameter; repeatable. 'voi-gym check --parameters' lists them",
    )


def chosen_task(arguments: argparse.Namespace, env_id: str | None = None) -> "Task":
    """Return the task that a command's flags ask for. ``env_id`` takes the place of ``--env``."""
    from .task import task_for  # slow to import, and --help does not need it

    return task_for(env_id or arguments.env or DEFAULT_ID, arguments.scenario, **dict(arguments.set))


def chosen_suite(arguments: argparse.Namespace) -> tuple[str, ...]:
    """Return the ids of the suite that a command's ``--suite`` names, or none."""
    from .task import ids_of_suite

    return ids_of_suite(arguments.suite, arguments.env, arguments.scenario, arguments.set) if arguments.suite else ()
