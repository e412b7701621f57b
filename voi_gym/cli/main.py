"""The entry point."""

from collections.abc import Sequence

from ..tools.shell import Parser, run_command
from ..version import __version__
from . import bench, bound, check, example, leaderboard, play, reproduce, sweep, track


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="voi-gym", description="A Gymnasium benchmark for sensor scheduling in digital twins.")
    parser.add_argument("--version", action="version", version=f"voi-gym {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, parser_class=Parser)
    # Each module imports what it needs only when it runs, which keeps --help quick.
    for module in (leaderboard, sweep, play, bound, reproduce, example, track, check, bench):
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=module.__doc__, description=module.__doc__
        )
        module.add_flags(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    return run_command(f"voi-gym {arguments.command}", lambda: arguments.run(arguments))
