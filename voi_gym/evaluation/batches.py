"""Playing every player on every seed, in batches, wherever there are workers."""

import itertools
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..scenario.scenario import Scenario
from ..tools.checks import whole
from ..tools.files import PathLike
from ..tools.messages import Notice, one_line
from ..tools.pool import Job, Lost, run_jobs
from ..tools.progress import progress_bar
from .entries import Run
from .episodes import Played, play, play_floor
from .journal import Journal
from .players import Player
from .protocol import Protocol

FLOOR_PLAYER = Player("floor", "the floor", None)


@dataclass(frozen=True)
class Resources:
    """How the work is spread. None of it changes a result."""

    workers: int | None = None
    ray: str | None = None
    batch_size: int | None = None
    journal: PathLike | None = None
    progress: bool = False


def _play(agent: object, scenario: Scenario, seeds: range) -> Played | Lost:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # the table reports inexact decisions itself
        try:
            played = play_floor(scenario, seeds) if agent is None else play(agent, scenario, seeds)
        except (Exception, SystemExit) as error:
            return Lost(one_line(error))
    return played if np.isfinite(played.trace).all() else Lost("the filter's numbers overflowed")


def batches(seeds: range, scenario: Scenario, size: int | None = None) -> list[range]:
    fitting = max(1, min(125, 500_000 // max(scenario.num_sensors, scenario.horizon)))
    size = fitting if size is None else whole(1)("batch_size", size)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def _cancel(jobs: deque[Job], key: str) -> int:
    """Remove a failed player's waiting jobs, and count them."""
    doomed = [job for job in jobs if job[0][0] == key]
    for job in doomed:
        jobs.remove(job)
    return len(doomed)


def play_all(
    players: Sequence[Player], protocol: Protocol, scenario: Scenario, resources: Resources
) -> dict[str, Run | Lost]:
    """Each player's run or the reason for its failure, by key."""
    by_key, parts = (
        {player.key: player for player in players},
        batches(protocol.seeds, scenario, resources.batch_size),
    )
    journal = Journal(resources.journal, protocol) if resources.journal else None
    here: deque[Job] = deque()
    away: deque[Job] = deque()
    saved = []
    for (key, player), seeds in itertools.product(by_key.items(), parts):
        if journal and (played := journal.get(key, seeds)):
            saved.append(((key, seeds), played))
        else:
            (away if player.portable else here).append(((key, seeds), partial(_play, player.agent, scenario, seeds)))

    pending: dict[str, dict[range, Played]] = {key: {} for key in by_key}
    outcomes: dict[str, Run | Lost] = {}
    results = itertools.chain(saved, run_jobs(away, resources.workers, resources.ray), run_jobs(here, 1))
    with progress_bar(resources.progress) as bar:
        task = bar.add_task(protocol.env, total=len(by_key) * len(parts))
        for count, ((key, seeds), played) in enumerate(results):
            bar.update(task, advance=1)
            if key in outcomes:
                continue
            if isinstance(played, Lost):
                outcomes[key] = played
                bar.update(task, advance=_cancel(here, key) + _cancel(away, key))
                continue
            if journal and count >= len(saved):
                journal.put(key, seeds, played)
            pending[key][seeds] = played
            if len(pending[key]) == len(parts):
                done = pending.pop(key)
                outcomes[key] = Run.of(by_key[key].source, [done[seeds] for seeds in parts])
    return outcomes
