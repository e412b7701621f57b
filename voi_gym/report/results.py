"""A leaderboard's results: shown, saved, loaded and merged."""

from collections.abc import Iterable
from typing import Any

from ..envs.registry import DEFAULT_ID, recorded_id
from ..envs.task import ids_of_suite
from ..evaluation.board import Leaderboard
from ..evaluation.storage import official_boards, read_boards
from ..evaluation.suite import Leaderboards, joined
from ..model.types import Array
from ..tools.files import PathLike
from ..tools.terminal import for_stdout
from .formats import save_report, to_dict, to_text
from .html import fragment


class Results:
    """What ``voi_gym.leaderboard`` returns, for one id or for a suite. Printing it gives the tables."""

    def __init__(self, boards: Iterable[Leaderboard]) -> None:
        self._boards = Leaderboards(boards)

    def to_dict(self) -> dict[str, Any]:
        """What the JSON file holds. ``["agents"]`` has a row for each agent, best first.

        It also has the versions, the protocol and the scenario, with any parameters that changed between episodes under
        ``varied``. The rows that the agents are compared with are under ``references``. A figure's interval has the
        same key, with ``_interval`` after it.

        | keys of a row | what they hold |
        | --- | --- |
        | ``name``, ``rank``, ``worst_rank`` | the agent, and its range of ranks |
        | ``error``, ``drawn`` | why it failed, and whether it drew its actions |
        | ``cost``, ``episode_costs`` | the mean, and each episode's cost |
        | ``median_cost``, ``worst_5_percent_cost``, ``dominated`` | two summaries of those, and the mark ‡ |
        | ``ratio_to_voi``, ``difference_to_voi``, ``won`` | comparisons; the first two also with optimum or planner |
        | ``sensors``, ``power``, ``uncertainty``, ``violation_probability`` | means over the steps |
        | ``within_budget``, ``straddles_budget`` | for a ranking by power; the first also with ``max_packets`` |
        | ``position_rmse``, ``rmse``, ``mrmse``, ``nees`` | the real errors |
        | ``lifetime``, ``drained`` | for batteries |
        | ``above_floor``, ``age``, ``control_cost``, ``diverged``, ``collisions`` | for control and contention |
        | ``age_of_information``, ``peak_age`` | for sources; with ``_99`` after them, their 99th percentiles |
        | ``runs``, ``run_count``, ``run_spread`` | each training run with its curves, and their number and spread |
        | ``decision_seconds`` | the time for a decision |

        For a suite, ``["suite"]`` has such a dict for each id, and ``["aggregate"]`` has each agent's score.
        """
        return to_dict(self._boards)

    def score_matrices(self) -> dict[str, Array]:
        """Each agent's scores as an array of runs by ids, in the dict that the library rliable takes.

        That library takes a higher score to be better. So each value is ``voi``'s cost over the run's, which is the
        inverse of the ratio in our tables. With ``priorities``, ``ladder`` takes the place of ``voi``. In a ranking by
        error or power, the values are ratios of that. An agent that has no rank on some id is left out. Version
        1.2 of rliable needs a pandas below 3.
        """
        return self._boards.score_matrices()

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a ``.json``, ``.csv``, ``.md``, ``.tex`` or ``.html`` file. Only JSON can be loaded again."""
        save_report(self._boards, path, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike, env: str | None = None) -> "Results":
        """Read a JSON file. ``env`` picks one leaderboard from a file that holds a whole suite."""
        boards = read_boards(path)
        fitting = [board for board in boards if env is None or recorded_id(env) == board.protocol.env]
        if not fitting:
            raise ValueError(
                f"{path} holds {', '.join(board.protocol.env for board in boards)}; pass one of them as env"
            )
        return cls(fitting)

    @classmethod
    def official(cls, env: str = DEFAULT_ID, *, suite: str | None = None) -> "Results":
        """The shipped agents' results on the official protocol, to compare or merge with your own."""
        env_ids = [recorded_id(env)] if suite is None else ids_of_suite(suite, env != DEFAULT_ID, None, None)
        return cls(official_boards(env_ids))

    def merge(self, other: "Results", *others: "Results") -> "Results":
        """The agents of all. Different protocols are refused, but the results on all ids of a suite are joined.

        If any of them is ranked by error or power, so are all. Two different such rankings are refused.
        """
        return Results(joined([each._boards for each in (self, other, *others)]))

    def __repr__(self) -> str:
        return for_stdout(to_text(self._boards))

    def _repr_html_(self) -> str:
        return fragment(self._boards, figures=False)
