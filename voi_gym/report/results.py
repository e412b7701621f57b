"""A leaderboard's results: shown, saved, loaded and merged."""

from typing import Any

from ..envs.registry import DEFAULT_ID, recorded_id
from ..evaluation.board import Leaderboard
from ..evaluation.storage import read_boards
from ..evaluation.suite import Leaderboards
from ..tools.files import PathLike
from ..tools.package_data import official_results
from ..tools.terminal import for_stdout
from .formats import save_report, to_text
from .html import fragment


class Results:
    """What ``voi_gym.leaderboard`` returns. Printing it gives the table."""

    def __init__(self, board: Leaderboard) -> None:
        self._boards = Leaderboards([board])

    def to_dict(self) -> dict[str, Any]:
        """What the JSON file holds. ``["agents"]`` has a row for each agent, best first."""
        return self._boards[0].to_json()

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a ``.json``, ``.csv``, ``.md``, ``.tex`` or ``.html`` file. Only JSON can be loaded again."""
        save_report(self._boards, path, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike, env: str | None = None) -> "Results":
        """Read a JSON file. ``env`` picks one leaderboard from a file that holds a whole suite."""
        boards = read_boards(path)
        fitting = [board for board in boards if env is None or recorded_id(env) == board.protocol.env]
        if len(fitting) != 1:
            raise ValueError(
                f"{path} holds {', '.join(board.protocol.env for board in boards)}; pass one of them as env"
            )
        return cls(fitting[0])

    @classmethod
    def official(cls, env: str = DEFAULT_ID) -> "Results":
        """The shipped agents' results on the official protocol, to compare or merge with your own."""
        return cls.load(official_results(recorded_id(env)), env)

    def merge(self, other: "Results") -> "Results":
        """The agents of both. Results of different protocols are refused."""
        return Results(self._boards[0].merge(other._boards[0]))

    def __repr__(self) -> str:
        return for_stdout(to_text(self._boards))

    def _repr_html_(self) -> str:
        return fragment(self._boards, figures=False)
