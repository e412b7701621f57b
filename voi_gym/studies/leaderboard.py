"""Ranking agents on the same episodes."""

from collections.abc import Iterator
from typing import Any

from ..envs.registry import DEFAULT_ID
from ..envs.task import ids_of_suite, task_for
from ..evaluation.criterion import Criterion
from ..evaluation.plans import plan_for, play_leaderboards
from ..evaluation.protocol import OFFICIAL_EPISODES, OFFICIAL_SEED, Protocol
from ..evaluation.runner import Resources
from ..report.results import Results
from ..scenario.scenario import Scenario
from ..tools.checks import SWITCH
from ..tools.files import PathLike


def leaderboard(
    agents: Any = None,
    env: str = DEFAULT_ID,
    *,
    suite: str | None = None,
    scenario: Scenario | PathLike | None = None,
    episodes: int = OFFICIAL_EPISODES,
    seed: int = OFFICIAL_SEED,
    yardsticks: bool = True,
    rank_by: str = "cost",
    max_violation: float | None = None,
    max_packets: float | None = None,
    deterministic: bool = True,
    workers: int | None = None,
    ray: str | None = None,
    batch_size: int | None = None,
    journal: PathLike | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Results:
    """Play agents on the seeds ``seed`` to ``seed + episodes - 1``. The defaults are the official protocol.

    Args:
        agents: One agent, a list, or a dict from the rows' names. Each is anything that ``make_agent`` takes, or an
            object with ``predict``; in a dict, a list of them forms one row. The default is the shipped agents.
            With ``priorities``, an agent may also be a dict that has one for each of ``sensor_0``, ``sensor_1``, ….
            In a path, ``{env}`` stands for the id. The folder of ``voi-train --suite`` stands for its run on the id.
        env: A registered id: one of ours, or a subclass, factory, wrapper or time limit that is built on ours.
            The id of a view stands for its plain id.
        suite: ``"hard"``, ``"classic"`` or ``"extended"``, to play each of its ids in place of ``env``.
        scenario: A ``Scenario`` or a TOML file, as for ``gym.make``.
        episodes: How many seeds.
        seed: The first seed.
        yardsticks: Also play ``optimum`` and the floor, to compare with. ``voi`` is always played. With
            ``conditions`` or ``arms``, ``planner`` takes the place of ``optimum``. With ``priorities``, they are the
            genie, polling's ``whittle`` and the floor, and ``ladder`` is always played.
        rank_by: ``"cost"``, ``"error"`` for the real error of the position, or ``"power"`` within a budget.
        max_violation: That budget, which is 0.05 by default. Only agents that violate a requirement in at most this
            share of the QIs get a rank. A factory that has this keyword, as ``budgeted`` does, is handed the value.
        max_packets: A limit on the mean packets in a QI. An agent gets no rank if the whole 95 % interval of its own
            lies above that. A factory that has this keyword, as ``planner`` does, is handed the value.
        deterministic: What ``predict`` is told. If false, a policy draws its actions, with a seed for each episode,
            and its row is marked as drawn.
        workers: Local processes; 1 plays in this one. The default is one for each core.
        ray: The address of a Ray cluster to play on.
        batch_size: Episodes that an agent plays at once.
        journal: A folder for finished batches. A second call with the same folder checks them against the plain
            loop, and does not play them again if they agree.
        progress: Show a progress bar, if the output goes to a terminal or a notebook.
        **parameters: Any parameter of ``Scenario``.
    """
    env_ids = [env] if suite is None else ids_of_suite(suite, env != DEFAULT_ID, scenario, parameters)
    criterion = Criterion.of(rank_by, max_violation, max_packets)
    agents = list(agents) if isinstance(agents, Iterator) else agents  # each id reads them
    plans = []
    for env_id in env_ids:
        task = task_for(env_id, scenario, **parameters)
        protocol = Protocol.of(task, seed, episodes, deterministic)
        plans.append(plan_for(agents, task, protocol, criterion, SWITCH("yardsticks", yardsticks)))
    boards = play_leaderboards(plans, Resources(workers, ray, batch_size, journal, progress), suite or task.id)
    return Results(board.ranked_by(criterion) for board in boards)
