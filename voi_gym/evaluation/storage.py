"""Reading results files."""

import json
from collections.abc import Sequence
from typing import Any

from ..tools.files import PathLike, check_format
from ..tools.messages import one_line
from ..tools.package_data import official_results
from ..tools.text_files import parse_text
from .board import FORMAT, Leaderboard

_MOST_BYTES = 10**9
_HOLDERS = ("suite", "sweep")  # the keys under which a file has several leaderboards


def read_results(path: PathLike) -> tuple[dict[str, Any], list[Leaderboard]]:
    """Return the data in a results file, and its leaderboards: one, or those of a suite or a sweep."""
    data = parse_text(path, "results file", json.loads, _MOST_BYTES)
    if not isinstance(data, dict) or not {"agents", *_HOLDERS} & set(data):
        raise ValueError(f"{path} holds no voi-gym results; give the JSON file of a leaderboard")
    check_format(path, data.get("format"), FORMAT)
    try:
        return data, [Leaderboard.from_json(each) for each in next(filter(None, map(data.get, _HOLDERS)), [data])]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else one_line(error)
        raise ValueError(f"{path} is damaged: {cause}") from None


def read_boards(path: PathLike) -> list[Leaderboard]:
    """Return the leaderboards in a results file. A sweep's file is refused."""
    data, boards = read_results(path)
    if "sweep" in data:
        raise ValueError(f"{path} holds a sweep; open it with voi_gym.Sweep.load, or with voi-gym sweep --load")
    return boards


def official_boards(env_ids: Sequence[str]) -> list[Leaderboard]:
    """Return the shipped agents' leaderboards on these ids."""
    paths = dict.fromkeys(map(official_results, env_ids))
    by_id = {board.protocol.env: board for path in paths for board in read_boards(path)}
    if absent := [env_id for env_id in env_ids if env_id not in by_id]:
        raise ValueError(f"only our own ids have official results, not {absent[0]}")
    return [by_id[env_id] for env_id in env_ids]
