"""Scoring every player: by the quickest way that agrees with the plain loop, wherever there are workers.

The shortcuts are batches, workers and the journal. Each must give the same figures as the sample in every step. What is
done if it does not depends on what differs:

- A worker's sample: the row is played in the user's own process alone. Workers import modules anew, and so miss a
  setting that a script has changed in one.
- A stored batch: the row's stored batches are dropped, and played again.
- A batch, or the agent fails in one: it is handed one observation at a time. Workers still share the seeds.
- The sample itself, when it is played backwards: state outlives an episode, so the plain loop plays all seeds, in one
  process.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

from ..agents.calling import with_place
from ..agents.episodes import Played, check_length, play_batch, play_in_order
from ..agents.sample import LASTING, Sample, lasting_state, take_sample
from ..envs.task import Task
from ..scenario.rules import link_count
from ..scenario.user_code import Hashes, unverified_notice
from ..tools.checks import SWITCH, whole
from ..tools.files import PathLike
from ..tools.global_random import generators_borrowed
from ..tools.messages import collected_notices
from ..tools.pool import Job, Lost, Runner, run_here, worker_pool
from ..tools.progress import progress_bar
from .entries import Run, Tally
from .floor import play_floor
from .journal import Journal
from .players import Player

FLOOR_PLAYER = Player("floor", "the floor", None, shipped=True)
_SLOWER = "it is played one observation at a time, which is slower"
_RECALLED = (
    "a worker process plays it otherwise, so it was played in this process alone. Workers import your modules anew, "
    "and miss what you have changed in them since"
)
_ENDED_EARLY = "some episodes ended early, and an episode's cost is its mean over the steps that were played"


@dataclass(frozen=True)
class Resources:
    """How the work is spread. None of it changes a result."""

    workers: int | None = None
    ray: str | None = None
    batch_size: int | None = None
    journal: PathLike | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        SWITCH("progress", self.progress)


class RunPlan(NamedTuple):
    """One player on all the seeds of one task."""

    name: str  # tells it from the other players of its task, in a later process too
    player: Player
    task: Task
    seeds: range
    keeps_trace: bool = False
    deterministic: bool = True
    code: Hashes = MappingProxyType({})  # of the task's code, before any episode was played

    @property
    def runs_users_code(self) -> bool:
        return self.task.runs_users_code or not self.player.shipped


class _Answer(NamedTuple):
    result: Any  # Lost, if the work failed
    notices: list[str]


def _guarded(work: Callable[..., Any], *arguments: Any) -> _Answer:
    with collected_notices() as notices, generators_borrowed():
        try:
            result = work(*arguments)
        except (Exception, SystemExit) as error:
            result = Lost(with_place(error))
    return _Answer(result, notices)


def _answers(run: Runner, jobs: deque[Job]) -> Iterator[tuple[Any, _Answer]]:
    """A job that killed its workers counts as one that failed."""
    for key, answer in run(jobs):
        yield key, _Answer(answer, []) if isinstance(answer, Lost) else answer


def batches(seeds: range, task: Task, size: int | None = None) -> list[range]:
    fitting = max(1, min(125, 500_000 // max(link_count(vars(task.scenario)), task.steps)))
    size = fitting if size is None else whole(1)("batch_size", size)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


class _Scoring:
    """A plan under way. It is over once it has an outcome."""

    sample: Sample

    def __init__(self, plan: RunPlan, resources: Resources) -> None:
        check_length(plan.task.steps)
        self.plan = plan
        self.parts = batches(plan.seeds, plan.task, resources.batch_size)
        self.finished = 0  # of the parts
        name = plan.name if plan.deterministic else f"{plan.name}, drawing"
        self.journals = {
            way: Journal(resources.journal, plan.task, plan.code, self.parts, name, way.__name__)
            for way in (play_batch, play_in_order)
        }
        self.notices: list[str] = []
        self.outcome: Run | Lost | None = None
        self.recalled = False  # from the workers

    def sample_arguments(self) -> tuple[Any, ...]:
        """The sample also has the first seed of each batch in the journal."""
        stored = [part.start for journal in self.journals.values() for part, _ in journal.stored()]
        return self.plan.seeds, stored, self.plan.deterministic

    @property
    def may_batch(self) -> bool:
        return not self.plan.task.wrappers and not self.sample.draws

    def start_again(self) -> None:
        self.notices, self.outcome, self.finished = [], None, 0

    def new_tally(self) -> Tally:
        return Tally(self.plan.seeds, self.plan.keeps_trace)

    def succeed(self, tally: Tally) -> None:
        if tally.ended_early:
            self.notices.append(_ENDED_EARLY)
        self.outcome = replace(
            tally.run(self.plan.player.source),
            notices=tuple(dict.fromkeys(self.notices)),
            stock_network=self.plan.player is not FLOOR_PLAYER and self.sample.stock_network,
        )
        self.finished = len(self.parts)

    def fail(self, reason: str) -> None:
        self.outcome = Lost(reason)
        self.finished = len(self.parts)


class _Attempt:
    """One way to play a plan's seeds in parts. It has a fault once a part fails, or differs from the sample."""

    def __init__(
        self, scoring: _Scoring, play: Callable[[range], Played], journal: Journal, sample: Sample | None
    ) -> None:
        self.scoring, self._play, self._journal, self._sample = scoring, play, journal, sample
        self.fault: str | None = None
        self.tally = scoring.new_tally()
        self.notices: list[str] = []
        stored = set()
        for part, played in journal.stored():
            self.tally.add(part, played)
            stored.add(part)
        self._missing = [part for part in scoring.parts if part not in stored]
        scoring.finished = len(stored)

    def jobs(self) -> list[Job]:
        return [((self, part), partial(_guarded, self._play, part)) for part in self._missing]

    def take(self, part: range, answer: _Answer) -> None:
        if isinstance(answer.result, Lost):
            self.fault = answer.result.reason
        elif self._sample:
            self.fault = self._sample.difference(part, answer.result)
        if self.fault:
            self._journal.clear()
            return
        self._journal.put(part, answer.result)
        self.tally.add(part, answer.result)
        self.notices += answer.notices
        self.scoring.finished += 1


def _shortcut(scoring: _Scoring, way: Callable[..., Played]) -> _Attempt:
    """Stored batches are used only if they too agree with the sample."""
    journal, sample = scoring.journals[way], scoring.sample
    for part, played in journal.stored():
        if difference := sample.difference(part, played):
            scoring.notices.append(f"its batches in the journal were played again, as there {difference}")
            journal.clear()
            break
    code = scoring.plan.code
    if (notice := unverified_notice((), code, code, "the journal")) and any(journal.stored()):
        scoring.notices.append(notice)
    play = partial(way, scoring.plan.player.agent, scoring.plan.task, manner=sample.manner)
    return _Attempt(scoring, play, journal, sample)


def _floor(scoring: _Scoring) -> _Attempt:
    """The floor has no plain loop that could vouch for a stored batch, so it keeps none."""
    task = scoring.plan.task
    return _Attempt(scoring, partial(play_floor, task), Journal(None, task, {}, ()), None)


class _Scorer:
    """Takes plans through the stages together, so that each stage has work for all workers."""

    def __init__(self, run: Runner, show_progress: Callable[[], None]) -> None:
        self._run, self._show_progress = run, show_progress

    def take_samples(self, scorings: Sequence[_Scoring]) -> None:
        agents = {each: each.sample_arguments() for each in scorings if each.plan.player is not FLOOR_PLAYER}
        for each, sample in self._call(take_sample, agents).items():
            each.sample = sample

    def score(self, scorings: Sequence[_Scoring]) -> None:
        """Each by batches; or else by parts of the seeds, an episode at a time; or else by the plain loop itself."""
        floors = [each for each in scorings if each.plan.player is FLOOR_PLAYER]
        agents = [each for each in scorings if each.plan.player is not FLOOR_PLAYER]

        batched = [_shortcut(each, play_batch) for each in agents if each.outcome is None and each.may_batch]
        batch_faults = self._try([*batched, *map(_floor, floors)])
        for each in floors:
            if each in batch_faults:
                each.fail(batch_faults[each])

        lasting = self._call(lasting_state, {each: (each.sample,) for each in agents if each.outcome is None})
        in_parts = [_shortcut(each, play_in_order) for each, notice in lasting.items() if not notice]
        slower = {each: f"{_SLOWER}. In a batch: {fault}" for each, fault in batch_faults.items()}
        for each, fault in self._try(in_parts, slower).items():
            lasting[each] = f"played in parts, {fault}. Perhaps {LASTING}"

        self._play_whole({each: notice for each, notice in lasting.items() if notice})

    def _call(self, work: Callable[..., Any], arguments: Mapping[_Scoring, tuple[Any, ...]]) -> dict[_Scoring, Any]:
        """``work(agent, task, *arguments)`` for each plan. One for which it fails is over, and is left out."""
        jobs: deque[Job] = deque()
        for each, own in arguments.items():
            jobs.append((each, partial(_guarded, work, each.plan.player.agent, each.plan.task, *own)))
        results = {}
        for each, answer in _answers(self._run, jobs):
            if isinstance(answer.result, Lost):
                each.fail(answer.result.reason)
            else:
                each.notices += answer.notices
                results[each] = answer.result
            self._show_progress()
        return {each: results[each] for each in arguments if each in results}

    def _try(self, attempts: Sequence[_Attempt], remarks: Mapping[_Scoring, str] | None = None) -> dict[_Scoring, str]:
        """A plan whose attempt holds is over, and gets its remark as a notice. Returns the faults of the others."""
        jobs = deque(job for attempt in attempts for job in attempt.jobs())
        for (attempt, part), answer in _answers(self._run, jobs):
            if attempt.fault:  # the job was under way when another showed the fault
                continue
            attempt.take(part, answer)
            if attempt.fault:
                for job in [job for job in jobs if job[0][0] is attempt]:
                    jobs.remove(job)
            self._show_progress()
        faults = {}
        for attempt in attempts:
            scoring = attempt.scoring
            if attempt.fault:
                faults[scoring] = attempt.fault
                continue
            scoring.notices += attempt.notices
            if remarks and scoring in remarks:
                scoring.notices.append(remarks[scoring])
            if scoring.recalled:
                scoring.notices.append(_RECALLED)
            scoring.succeed(attempt.tally)
        return faults

    def _play_whole(self, reasons: Mapping[_Scoring, str]) -> None:
        """The plain loop over all seeds. A sample that has them all is that already."""
        played, unplayed = {}, {}
        for each, reason in reasons.items():
            each.notices.append(reason)
            if len(each.sample.seeds) == len(each.plan.seeds):
                played[each] = each.sample.played
            else:
                unplayed[each] = (each.plan.seeds, each.sample.manner)
        played |= self._call(play_in_order, unplayed)
        for each, episodes in played.items():
            tally = each.new_tally()
            tally.add(each.plan.seeds, episodes)
            each.succeed(tally)
        self._show_progress()


def _recall_what_differs(scorings: Sequence[_Scoring], this_process: _Scorer) -> None:
    """Users' code is judged by its sample in their own process. The workers keep a plan only if they gave the same.

    They went first, so code that crashes its process has killed only a worker, and is not tried here.
    """
    floors = [each for each in scorings if each.plan.player is FLOOR_PLAYER]
    doubted = [each for each in scorings if each.plan.runs_users_code and each not in floors and each.outcome != Lost()]
    of_workers = {each: each.sample for each in doubted if each.outcome is None}
    for each in doubted:
        each.start_again()
    this_process.take_samples(doubted)
    for each in doubted:
        if each.outcome is None:
            each.recalled = each not in of_workers or not each.sample.agrees_with(of_workers[each])
    # A floor has no sample. Where a shipped agent differs, the cause is in the task, which the floor shares.
    differing = [each.plan.task for each in doubted if each.recalled and each.plan.player.shipped]
    for each in floors:
        each.recalled = any(each.plan.task is task for task in differing)


def play_all(runs: Sequence[RunPlan], resources: Resources, title: str) -> Iterator[Run | Lost]:
    """Each plan's run, or the reason for its failure."""
    scorings = [_Scoring(each, resources) for each in runs]
    away, here = list[_Scoring](), list[_Scoring]()
    for each in scorings:
        can_travel = each.plan.player.portable and each.plan.task.portable
        (away if can_travel else here).append(each)
    with progress_bar(resources.progress) as bar:
        line = bar.add_task(title, total=sum(len(each.parts) for each in scorings))

        def show_progress() -> None:
            bar.update(line, completed=sum(each.finished for each in scorings))

        this_process = _Scorer(run_here, show_progress)
        with worker_pool(resources.workers, resources.ray) as run:
            workers = _Scorer(run, show_progress)
            workers.take_samples(away)
            if run is not run_here:
                _recall_what_differs(away, this_process)
            workers.score([each for each in away if not each.recalled])
        this_process.take_samples(here)
        this_process.score([*here, *(each for each in away if each.recalled)])
    return (each.outcome or Lost() for each in scorings)
