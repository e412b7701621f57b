"""Playing every player on every seed, in batches, wherever there are workers."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from ..agents.audition import Verdict, audition
from ..agents.calling import with_place
from ..agents.driver import Manner
from ..agents.episodes import Played, check_length, play
from ..envs.task import Task
from ..tools.checks import whole
from ..tools.files import PathLike
from ..tools.messages import collected_notices, notify
from ..tools.pool import Job, Lost, run_jobs
from ..tools.progress import progress_bar
from .entries import Run, Tally
from .floor import play_floor
from .journal import Journal
from .players import Player

FLOOR_PLAYER = Player("floor", "the floor", None)


@dataclass(frozen=True)
class Resources:
    """How the work is spread. None of it changes a result."""

    workers: int | None = None
    ray: str | None = None
    batch_size: int | None = None
    journal: PathLike | None = None
    progress: bool = False


class Match(NamedTuple):
    """One player on all the seeds of one task."""

    player: Player
    task: Task
    seeds: range
    keeps_trace: bool = False


def _guarded(work: Callable[[], Any]) -> tuple[Any, list[str]]:
    with collected_notices() as notices:
        try:
            result = work()
        except (Exception, SystemExit) as error:
            result = Lost(with_place(error))
    return result, notices


def batches(seeds: range, task: Task, size: int | None = None) -> list[range]:
    fitting = max(1, min(125, 500_000 // max(task.scenario.num_sensors * task.scenario.num_targets, task.steps)))
    size = fitting if size is None else whole(1)("batch_size", size)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


class _Progress:
    """A match under way. It begins with the audition, which says how its batches are to be played."""

    def __init__(self, number: int, match: Match, jobs: deque[Job], resources: Resources) -> None:
        check_length(match.task.steps)
        self._number, self._match, self._jobs, self._folder = number, match, jobs, resources.journal
        self._tally = Tally(match.seeds, match.keeps_trace)
        self._journal: Journal | None = None
        self.parts, self.finished = batches(match.seeds, match.task, resources.batch_size), 0
        self.outcome: Run | Lost | None = None
        self.verdict, agent = Verdict(Manner.BATCH), match.player.agent
        self._submit(None, partial(Verdict, Manner.BATCH) if agent is None else partial(audition, agent, match.task))

    def _submit(self, seeds: range | None, work: Callable[[], Any]) -> None:
        self._jobs.append(((self._number, seeds), partial(_guarded, work)))

    def _begin(self) -> None:
        player, task, _, _ = self._match
        self._journal = Journal(self._folder, task, player, self.verdict) if self._folder else None
        for seeds in self.parts:
            if self._journal and (played := self._journal.get(seeds)):
                self._add(seeds, played)
            elif player.agent is None:
                self._submit(seeds, partial(play_floor, task, seeds))
            else:
                self._submit(seeds, partial(play, player.agent, task, seeds, self.verdict.manner))

    def _add(self, seeds: range, played: Played) -> None:
        self._tally.add(seeds, played)
        self.finished += 1
        if self.finished == len(self.parts):
            self.outcome = replace(self._tally.run(self._match.player.source), notices=self._notices())

    def _notices(self) -> tuple[str, ...]:
        scored, trained = self._match.seeds, self.verdict.training_seeds
        notices = list(self.verdict.notices)
        if shared := range(max(scored.start, trained.start), min(scored.stop, trained.stop)):
            notices.append(
                f"it was trained on {len(shared):,} of the episodes that it is scored on, from seed {shared.start}; "
                f"train with a seed of {scored.stop} or more"
            )
        if self._tally.ended_early:
            notices.append(
                "some episodes ended early, and an episode's cost is its mean over the steps that were played"
            )
        return tuple(notices)

    def take(self, seeds: range | None, result: Any) -> None:
        if isinstance(result, Lost):
            self.outcome, self.finished = result, len(self.parts)
            for job in [job for job in self._jobs if job[0][0] == self._number]:
                self._jobs.remove(job)
        elif seeds is None:
            self.verdict = result
            self._begin()
        else:
            if self._journal:
                self._journal.put(seeds, result)
            self._add(seeds, result)


def play_all(matches: Sequence[Match], resources: Resources, title: str) -> Iterator[Run | Lost]:
    """Each match's run, or the reason for its failure."""
    here: deque[Job] = deque()
    away: deque[Job] = deque()
    queues = [away if match.player.portable and match.task.portable else here for match in matches]
    under_way = [_Progress(*each, resources) for each in zip(itertools.count(), matches, queues, strict=False)]
    said: set[str] = set()
    with progress_bar(resources.progress) as bar:
        line = bar.add_task(title, total=sum(len(each.parts) for each in under_way))
        for (number, seeds), answer in itertools.chain(
            run_jobs(away, resources.workers, resources.ray), run_jobs(here, 1)
        ):
            result, notices = (answer, []) if isinstance(answer, Lost) else answer
            if (match := under_way[number]).outcome is None:
                before = match.finished
                match.take(seeds, result)
                bar.advance(line, match.finished - before)
            for notice in set(notices) - said - set(match.verdict.notices):
                said.add(notice)
                notify(notice)
    return (each.outcome or Lost() for each in under_way)
