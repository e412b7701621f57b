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
from ..envs.task import Task
from ..tools.checks import whole
from ..tools.files import PathLike
from ..tools.messages import collected_notices
from ..tools.pool import Job, Lost, run_jobs
from ..tools.progress import progress_bar
from .entries import Run, Tally
from .floor import play_floor
from .journal import Journal
from .players import Player
from .sample import LASTING, Sample, lasting_state, take_sample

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


class Match(NamedTuple):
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
    fitting = max(1, min(125, 500_000 // max(task.scenario.num_sensors * task.scenario.num_targets, task.steps)))
    size = fitting if size is None else whole(1)("batch_size", size)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


class _Scoring:
    """A match under way. ``steps`` hands out jobs, and waits at each ``yield`` for the answer to one."""

    def __init__(self, match: Match, jobs: deque[Job], resources: Resources) -> None:
        check_length(match.task.steps)
        self._match, self._jobs, self._agent, self._task = match, jobs, match.player.agent, match.task
        self.parts, self.finished = batches(match.seeds, match.task, resources.batch_size), 0
        self._journals = {
            way: Journal(resources.journal, match.task, match.name, way.__name__)
            for way in (play_batch, play_in_order)
            if resources.journal
        }
        self.stage = 0  # answers to the jobs of an earlier one are void
        self.notices: list[str] = []
        self.outcome: Run | Lost | None = None
        self.steps = self._score()
        next(self.steps)

    def _submit(self, seeds: range | None, work: Callable[[], Any]) -> None:
        self._jobs.append(((self, self.stage, seeds), partial(_guarded, work)))

    def _one(self, work: Callable[..., T], *arguments: Any) -> Waiting[T | Lost]:
        self._submit(None, partial(work, self._agent, self._task, *arguments))
        _, result, notices = yield
        self.notices += notices
        return result

    def _score(self) -> Waiting[None]:
        outcome = yield from (
            self._in_parts(partial(play_floor, self._task)) if self._agent is None else self._checked()
        )
        if isinstance(outcome, Tally):
            if outcome.ended_early:
                self.notices.append(_ENDED_EARLY)
            self.outcome = replace(outcome.run(self._match.player.source), notices=tuple(dict.fromkeys(self.notices)))
        else:
            self.outcome = outcome if isinstance(outcome, Lost) else Lost(outcome)
        self.finished = len(self.parts)

    def _checked(self) -> Waiting[Tally | Lost]:
        """Batches; or else parts of the seeds, an episode at a time; or else the plain loop itself."""
        seeds = self._match.seeds
        stored = [part.start for part in self.parts if any(each.has(part) for each in self._journals.values())]
        if isinstance(sample := (yield from self._one(take_sample, seeds, stored)), Lost):
            return sample
        self._doubt_training(sample.training_seeds)
        slower = []
        if not self._task.wrappers:
            if isinstance(found := (yield from self._shortcut(play_batch, sample)), Tally):
                return found
            slower = [f"it is played one observation at a time, which is slower. In a batch, {found}"]
        if isinstance(lasting := (yield from self._one(lasting_state, sample)), Lost):
            return lasting
        if not lasting and isinstance(found := (yield from self._shortcut(play_in_order, sample)), Tally):
            self.notices += slower
            return found
        self.notices.append(lasting or f"played in parts, {found}. Perhaps {LASTING}")
        played: Played | Lost = sample.played
        if len(sample.seeds) < len(seeds):
            played = yield from self._one(play_in_order, seeds, sample.manner)
        if isinstance(played, Lost):
            return played
        (tally := Tally(seeds, self._match.keeps_trace)).add(seeds, played)
        return tally

    def _shortcut(self, way: Callable[..., Any], sample: Sample) -> Waiting[Tally | str]:
        journal = self._journals.get(way)
        for part in self.parts if journal else ():
            if journal and (played := journal.get(part)) and (difference := sample.difference(part, played)):
                self.notices.append(f"its batches in the journal were played again, as there {difference}")
                self._forget(journal)
        play = partial(way, self._agent, self._task, manner=sample.manner)
        found = yield from self._in_parts(play, sample, journal)
        if journal and isinstance(found, str):
            self._forget(journal)
        return found

    def _forget(self, journal: Journal) -> None:
        for part in self.parts:
            journal.forget(part)

    def _in_parts(
        self, play: Callable[[range], Any], sample: Sample | None = None, journal: Journal | None = None
    ) -> Waiting[Tally | str]:
        """All parts, or what went wrong in the first that failed or differed from the sample."""
        tally, self.finished, notices = Tally(self._match.seeds, self._match.keeps_trace), 0, list[str]()
        for part in self.parts:
            if journal and (played := journal.get(part)):
                tally.add(part, played)
                self.finished += 1
            else:
                self._submit(part, partial(play, part))
        while self.finished < len(self.parts):
            part, played, more = yield
            if fault := played.reason if isinstance(played, Lost) else sample and sample.difference(part, played):
                self.stage += 1
                for job in [job for job in self._jobs if job[0][0] is self]:
                    self._jobs.remove(job)
                return f"it failed: {fault}" if sample and isinstance(played, Lost) else fault
            if journal:
                journal.put(part, played)
            tally.add(part, played)
            self.finished, notices = self.finished + 1, notices + more
        self.notices += notices
        return tally

    def _doubt_training(self, trained: range) -> None:
        scored = self._match.seeds
        if shared := range(max(scored.start, trained.start), min(scored.stop, trained.stop)):
            self.notices.append(
                f"it was trained on {len(shared):,} of the episodes that it is scored on, from seed {shared.start}; "
                f"train with a seed of {scored.stop} or more"
            )


def play_all(matches: Sequence[Match], resources: Resources, title: str) -> Iterator[Run | Lost]:
    """Each match's run, or the reason for its failure."""
    here: deque[Job] = deque()
    away: deque[Job] = deque()
    under_way = [
        _Scoring(each, away if each.player.portable and each.task.portable else here, resources) for each in matches
    ]
    with progress_bar(resources.progress) as bar:
        line = bar.add_task(title, total=sum(len(each.parts) for each in under_way))
        answers = itertools.chain(run_jobs(away, resources.workers, resources.ray), run_jobs(here, 1))
        for (scoring, stage, seeds), answer in answers:
            if stage == scoring.stage:
                with contextlib.suppress(StopIteration):
                    scoring.steps.send((seeds, answer, []) if isinstance(answer, Lost) else (seeds, *answer))
                bar.update(line, completed=sum(each.finished for each in under_way))
    return (each.outcome or Lost() for each in under_way)
