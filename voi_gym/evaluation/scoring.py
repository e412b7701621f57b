"""Scoring every player: by the quickest way that agrees with the plain loop, wherever there are workers."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ..agents.calling import with_place
from ..agents.episodes import Played, check_length, play_batch, play_in_order
from ..agents.sample import LASTING, Sample, lasting_state, take_sample
from ..envs.task import Task
from ..scenario.defaults import link_count
from ..tools.checks import whole
from ..tools.files import PathLike
from ..tools.messages import collected_notices
from ..tools.pool import Job, Lost, run_jobs
from ..tools.progress import progress_bar
from .entries import Run, Tally
from .floor import play_floor
from .journal import Journal
from .players import Player

T = TypeVar("T")
Waiting = Generator[None, tuple[Any, Any, list[str]], T]  # is sent each job's seeds, result and notices; returns T
FLOOR_PLAYER = Player("floor", "the floor", None)
_ENDED_EARLY = "some episodes ended early, and an episode's cost is its mean over the steps that were played"


@dataclass(frozen=True)
class Resources:
    """How the work is spread. None of it changes a result."""

    workers: int | None = None
    ray: str | None = None
    batch_size: int | None = None
    journal: PathLike | None = None
    progress: bool = False


class RunPlan(NamedTuple):
    """One player on all the seeds of one task."""

    name: str  # tells it from the other players of its task, in a later process too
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
    fitting = max(1, min(125, 500_000 // max(link_count(vars(task.scenario)), task.steps)))
    size = fitting if size is None else whole(1)("batch_size", size)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


class _Failure(Exception):
    """A job failed, or its episodes are not those of the sample."""


class _Scoring:
    """A plan under way. ``steps`` hands out jobs, and waits at each ``yield`` for the answer to one."""

    def __init__(self, plan: RunPlan, jobs: deque[Job], resources: Resources) -> None:
        check_length(plan.task.steps)
        self._plan, self._jobs, self._agent, self._task = plan, jobs, plan.player.agent, plan.task
        self.parts, self.finished = batches(plan.seeds, plan.task, resources.batch_size), 0
        self._journals = {
            way: Journal(resources.journal, plan.task, self.parts, plan.name, way.__name__)
            for way in (play_batch, play_in_order)
        }
        self.stage = 0  # answers to the jobs of an earlier one are void
        self.notices: list[str] = []
        self.outcome: Run | Lost = Lost()
        self.steps = self._score()
        next(self.steps)

    def _score(self) -> Waiting[None]:
        try:
            if self._agent is None:  # the floor has no plain loop that could vouch for a stored batch
                tally = yield from self._in_parts(partial(play_floor, self._task), Journal(None, self._task, ()))
            else:
                tally = yield from self._quickest_way()
            self.notices += [_ENDED_EARLY] * tally.ended_early
            self.outcome = replace(tally.run(self._plan.player.source), notices=tuple(dict.fromkeys(self.notices)))
        except _Failure as failure:
            self.outcome = Lost(str(failure))
        self.finished = len(self.parts)

    def _quickest_way(self) -> Waiting[Tally]:
        """Batches; or else parts of the seeds, an episode at a time; or else the plain loop itself."""
        seeds, slower = self._plan.seeds, []
        stored = [part.start for journal in self._journals.values() for part, _ in journal.stored()]
        sample = yield from self._one(take_sample, seeds, stored)
        if not self._task.wrappers:
            try:
                return (yield from self._shortcut(play_batch, sample))
            except _Failure as failure:
                slower = [f"it is played one observation at a time, which is slower. In a batch: {failure}"]
        if not (lasting := (yield from self._one(lasting_state, sample))):
            try:
                tally = yield from self._shortcut(play_in_order, sample)
                self.notices += slower
                return tally
            except _Failure as failure:
                lasting = f"played in parts, {failure}. Perhaps {LASTING}"
        self.notices.append(lasting)
        complete, tally = len(sample.seeds) == len(seeds), Tally(seeds, self._plan.keeps_trace)
        tally.add(seeds, sample.played if complete else (yield from self._one(play_in_order, seeds, sample.manner)))
        return tally

    def _shortcut(self, way: Callable[..., Played], sample: Sample) -> Waiting[Tally]:
        journal = self._journals[way]
        if difference := next(filter(None, itertools.starmap(sample.difference, journal.stored())), None):
            self.notices.append(f"its batches in the journal were played again, as there {difference}")
            journal.clear()
        return (yield from self._in_parts(partial(way, self._agent, self._task, manner=sample.manner), journal, sample))

    def _in_parts(
        self, play: Callable[[range], Played], journal: Journal, sample: Sample | None = None
    ) -> Waiting[Tally]:
        tally, missing, notices = (
            Tally(self._plan.seeds, self._plan.keeps_trace),
            dict.fromkeys(self.parts),
            list[str](),
        )
        for part, played in journal.stored():
            tally.add(part, played)
            del missing[part]
        self._jobs += [((self, self.stage, part), partial(_guarded, partial(play, part))) for part in missing]
        for left in range(len(missing), 0, -1):
            self.finished = len(self.parts) - left
            part, played, more = yield
            if fault := played.reason if isinstance(played, Lost) else sample and sample.difference(part, played):
                self.stage += 1
                for job in [job for job in self._jobs if job[0][0] is self]:
                    self._jobs.remove(job)
                journal.clear()
                raise _Failure(fault)
            journal.put(part, played)
            tally.add(part, played)
            notices += more
        self.notices += notices
        return tally

    def _one(self, work: Callable[..., T], *arguments: Any) -> Waiting[T]:
        self._jobs.append(
            ((self, self.stage, None), partial(_guarded, partial(work, self._agent, self._task, *arguments)))
        )
        _, result, notices = yield
        if isinstance(result, Lost):
            raise _Failure(result.reason)
        self.notices += notices
        return result


def play_all(runs: Sequence[RunPlan], resources: Resources, title: str) -> Iterator[Run | Lost]:
    """Each plan's run, or the reason for its failure."""
    here: deque[Job] = deque()
    away: deque[Job] = deque()
    under_way = [
        _Scoring(each, away if each.player.portable and each.task.portable else here, resources) for each in runs
    ]
    with progress_bar(resources.progress) as bar:
        line = bar.add_task(title, total=sum(len(each.parts) for each in under_way))
        answers = itertools.chain(run_jobs(away, resources.workers, resources.ray), run_jobs(here, 1))
        for (scoring, stage, seeds), answer in answers:
            if stage == scoring.stage:
                with contextlib.suppress(StopIteration):
                    scoring.steps.send((seeds, answer, []) if isinstance(answer, Lost) else (seeds, *answer))
                bar.update(line, completed=sum(each.finished for each in under_way))
    return (each.outcome for each in under_way)
