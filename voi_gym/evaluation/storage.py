"""Reading results files."""

import json
from typing import Any

from ..tools.checks import whole
from ..tools.files import PathLike, check_format
from ..tools.messages import one_line
from ..tools.tables.text import open_text
from .entries import Entry
from .protocol import Protocol

FORMAT = 1
Board = tuple[Protocol, list[Entry], dict[str, Entry]]


def _board(data: dict[str, Any]) -> Board:
    seed, episodes = whole(0)("seed", data["seed"]), whole(1)("episodes", data["episodes"])
    protocol = Protocol(str(data["env"]), seed, episodes, dict(data["scenario"]))
    sizes = episodes, protocol.scenario["horizon"]
    references = {name: Entry.from_json(entry, *sizes) for name, entry in data["references"].items()}
    entries = [Entry.from_json(entry, *sizes) for entry in data["agents"]]
    if len({entry.name for entry in entries}) < len(entries) or not all(each.runs for each in references.values()):
        raise ValueError("an agent is listed twice, or a reference has no episodes")
    return protocol, entries, references


def read_boards(path: PathLike) -> list[Board]:
    """One leaderboard, or those of a suite."""
    with open_text(path, "results file") as file:
        try:
            data = json.load(file)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not JSON ({error}); give a file that --json wrote") from None
    if not isinstance(data, dict) or not {"agents", "suite"} & set(data):
        raise ValueError(f"{path} holds no voi-gym results; give a file that --json wrote")
    check_format(path, data.get("format"), FORMAT)
    try:
        return [_board(each) for each in data.get("suite") or [data]]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else one_line(error)
        raise ValueError(f"{path} is damaged: {cause}") from None
