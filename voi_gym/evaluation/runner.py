"""Scoring every player: by the quickest way that agrees with the plain loop, wherever there are workers.

The shortcuts are batches, workers and the journal. Each must give the same figures as the sample in every step. What is
done if it does not depends on what differs:

- A worker's sample: the row is played in the user's own process alone. Workers import modules anew, and so miss a
  setting that a script has changed in one.
- A stored batch, or the hash of the agent that played it: the row's stored batches are dropped, and played again.
- A batch, or the agent fails in one: it is handed one observation at a time. Workers still share the seeds. So it
  is with every agent that draws its actions from the global generators.
- The sample itself, when it is played backwards: state outlives an episode, so the plain loop plays all seeds, in one
  process.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from ..agents.calling import describe_error
from ..agents.episodes import Played, check_length, play_batch, play_in_order
from ..agents.sample import PERSISTENT_STATE, Sample, find_persistent_state, take_sample
from ..envs.task import Task
from ..scenario.rules import link_count
from ..scenario.user_code import unverified_notice
from ..tools.checks import SWITCH, whole
from ..tools.files import PathLike
from ..tools.global_random import generators_borrowed
from ..tools.messages import collected_notices
from ..tools.pool import Job, Lost, Runner, run_here, worker_pool
from ..tools.progress import progress_bar
from .entries import Run, RunAccumulator
from .journal import Journal
from .players import Player
from .protocol import Protocol
from .scoring import play_floor

FLOOR_PLAYER = Player("floor", "the floor", None, shipped=True)
_SLOWER = "it is played one observation at a time, which is slower"
_LOCAL_ONLY = (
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


class _JobResult(NamedTuple):
    result: Any  # Lost, if the work failed
    notices: list[str]


def _guarded(work: Callable[..., Any], *arguments: Any) -> _JobResult:
    with collected_notices() as notices, generators_borrowed():
        try:
            result = work(*arguments)
        except (Exception, SystemExit) as error:
            result = Lost(describe_error(error))
    return _JobResult(result, notices)


def _job_results(run: Runner, jobs: deque[Job]) -> Iterator[tuple[Any, _JobResult]]:
    """Run the jobs, and yield each one's key and result. A job that killed its workers counts as failed."""
    for key, answer in run(jobs):
        yield key, _JobResult(answer, []) if isinstance(answer, Lost) else answer


def batches(seeds: range, task: Task, size: int | None = None) -> list[range]:
    """Split the seeds into batches of ``size``, or by default of a size that suits the task."""
    fitting = max(1, min(125, 500_000 // max(link_count(vars(task.scenario)), task.steps)))
    size = fitting if size is None else whole(1)("batch_size", size)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


class Evaluation:
    """One player on all the seeds of one task. It is over once it has an ``outcome``.

    Args:
        name: Tells the player from the others of its task, in a later process too.
        keeps_trace: Whether the outcome holds every step of every episode.
    """

    sample: Sample

    def __init__(
        self, name: str, player: Player, task: Task, protocol: Protocol, keeps_trace: bool, resources: Resources
    ) -> None:
        check_length(task.steps)
        self.player = player
        self.task = task
        self.protocol = protocol
        self._keeps_trace = keeps_trace
        self.parts = batches(protocol.seeds, task, resources.batch_size)
        self.finished = 0  # of the parts
        name = name if protocol.deterministic else f"{name}, drawing"
        self.journals = {
            play_function: Journal(resources.journal, protocol, self.parts, name, play_function.__name__)
            for play_function in (play_batch, play_in_order)
        }
        self._is_hashed = bool(resources.journal) and not player.shipped
        self.notices: list[str] = []
        self.outcome: Run | Lost | None = None
        self.local_only = False  # whether the workers played it otherwise, so that this process must

    def sample_arguments(self) -> tuple[Any, ...]:
        """Return the last arguments of ``take_sample``. It must also play the first seed of each stored batch."""
        stored = [each.part.start for journal in self.journals.values() for each in journal.stored()]
        return self.protocol.seeds, stored, self.protocol.deterministic, self._is_hashed

    @property
    def runs_users_code(self) -> bool:
        return self.task.runs_users_code or not self.player.shipped

    def start_again(self) -> None:
        self.notices = []
        self.outcome = None
        self.finished = 0

    def new_accumulator(self) -> RunAccumulator:
        return RunAccumulator(self.protocol.seeds, self._keeps_trace)

    def succeed(self, accumulator: RunAccumulator) -> None:
        if accumulator.ended_early:
            self.notices.append(_ENDED_EARLY)
        self.outcome = replace(
            accumulator.run(self.player.source),
            notices=tuple(dict.fromkeys(self.notices)),
            stock_network=self.player is not FLOOR_PLAYER and self.sample.stock_network,
            drawn=self.player is not FLOOR_PLAYER and self.sample.draws,
        )
        self.finished = len(self.parts)

    def succeed_with(self, played: Played) -> None:
        """Finish with all seeds, as one plain loop has played them."""
        accumulator = self.new_accumulator()
        accumulator.add(self.protocol.seeds, played)
        self.succeed(accumulator)

    def fail(self, reason: str) -> None:
        self.outcome = Lost(reason)
        self.finished = len(self.parts)


def _agent_hash(sample: Sample | None) -> str:
    return sample.code.sha256 if sample and sample.code else ""


class _Attempt:
    """A try at playing an evaluation's seeds in parts. It has a fault once a part fails, or differs from the sample."""

    def __init__(
        self, evaluation: Evaluation, play: Callable[[range], Played], journal: Journal, sample: Sample | None
    ) -> None:
        self.evaluation = evaluation
        self._play = play
        self._journal = journal
        self._sample = sample
        self.fault: str | None = None
        self.accumulator = evaluation.new_accumulator()
        self.notices: list[str] = []
        stored = set()
        for part, played, _ in journal.stored():
            self.accumulator.add(part, played)
            stored.add(part)
        self._missing = [part for part in evaluation.parts if part not in stored]
        evaluation.finished = len(stored)

    def jobs(self) -> list[Job]:
        return [((self, part), partial(_guarded, self._play, part)) for part in self._missing]

    def take(self, part: range, answer: _JobResult) -> None:
        if isinstance(answer.result, Lost):
            self.fault = answer.result.reason
        elif self._sample:
            self.fault = self._sample.difference(part, answer.result)
        if self.fault:
            self._journal.clear()
            return
        self._journal.put(part, answer.result, _agent_hash(self._sample))
        self.accumulator.add(part, answer.result)
        self.notices += answer.notices
        self.evaluation.finished += 1


def _shortcut(evaluation: Evaluation, play_function: Callable[..., Played]) -> _Attempt:
    """Make an attempt with this function to play. It reuses stored batches only if they agree with the sample."""
    journal = evaluation.journals[play_function]
    sample = evaluation.sample
    for part, played, agent in journal.stored():
        difference = sample.difference(part, played)
        if not difference and agent != _agent_hash(sample):
            difference = "the agent had other code or weights, or held something else"
        if difference:
            evaluation.notices.append(f"its batches in the journal were played again, as there {difference}")
            journal.clear()
            break
    code = dict(evaluation.protocol.code)
    if sample.code and not evaluation.player.is_checkpoint:
        code["the agent"] = sample.code
    if (notice := unverified_notice((), code, code, "the journal")) and any(journal.stored()):
        evaluation.notices.append(notice)
    play = partial(play_function, evaluation.player.agent, evaluation.task, convention=sample.convention)
    return _Attempt(evaluation, play, journal, sample)


def _floor(evaluation: Evaluation) -> _Attempt:
    """Make the attempt that works out the floor. No sample could check a stored batch of it, so it stores none."""
    task = evaluation.task
    return _Attempt(evaluation, partial(play_floor, task), Journal(None, evaluation.protocol, ()), None)


class _Evaluator:
    """Takes evaluations through the stages together, so that each stage has work for all workers."""

    def __init__(self, run: Runner, show_progress: Callable[[], None]) -> None:
        self._run = run
        self._show_progress = show_progress

    def take_samples(self, evaluations: Sequence[Evaluation]) -> None:
        agents = {each: each.sample_arguments() for each in evaluations if each.player is not FLOOR_PLAYER}
        for each, sample in self._call(take_sample, agents).items():
            each.sample = sample

    def score(self, evaluations: Sequence[Evaluation]) -> None:
        """Finish each evaluation in the quickest way that agrees with its sample.

        That is in batches, or else in parts with one episode at a time, or else in one plain loop over all seeds.
        """
        floors = [each for each in evaluations if each.player is FLOOR_PLAYER]
        agents = [each for each in evaluations if each.player is not FLOOR_PLAYER]

        for each in agents:
            if each.outcome is None and each.protocol.episodes == 1:  # the sample is all that there is to play
                each.succeed_with(each.sample.played)

        batched = [_shortcut(each, play_batch) for each in agents if each.outcome is None and not each.task.wrappers]
        batch_faults = self._try([*batched, *map(_floor, floors)])
        for each in floors:
            if each in batch_faults:
                each.fail(batch_faults[each])

        persistent = self._call(
            find_persistent_state, {each: (each.sample,) for each in agents if each.outcome is None}
        )
        in_parts = [_shortcut(each, play_in_order) for each, notice in persistent.items() if not notice]
        unexpected = [each for each in agents if each in batch_faults and not each.sample.draws]
        slower = {each: f"{_SLOWER}. In a batch: {batch_faults[each]}" for each in unexpected}
        for each, fault in self._try(in_parts, slower).items():
            persistent[each] = f"played in parts, {fault}. Perhaps {PERSISTENT_STATE}"

        self._play_whole({each: notice for each, notice in persistent.items() if notice})

    def _call(self, work: Callable[..., Any], arguments: Mapping[Evaluation, tuple[Any, ...]]) -> dict[Evaluation, Any]:
        """Return ``work(agent, task, *arguments)`` for each evaluation. One for which it raises has failed."""
        jobs: deque[Job] = deque()
        for each, own in arguments.items():
            jobs.append((each, partial(_guarded, work, each.player.agent, each.task, *own)))
        results = {}
        for each, answer in _job_results(self._run, jobs):
            if isinstance(answer.result, Lost):
                each.fail(answer.result.reason)
            else:
                each.notices += answer.notices
                results[each] = answer.result
            self._show_progress()
        return {each: results[each] for each in arguments if each in results}

    def _try(
        self, attempts: Sequence[_Attempt], remarks: Mapping[Evaluation, str] | None = None
    ) -> dict[Evaluation, str]:
        """Run the attempts, and return the faults. An evaluation without one is over, with its remark as a notice."""
        jobs = deque(job for attempt in attempts for job in attempt.jobs())
        for (attempt, part), answer in _job_results(self._run, jobs):
            if attempt.fault:  # the job was under way when another showed the fault
                continue
            attempt.take(part, answer)
            if attempt.fault:
                for job in [job for job in jobs if job[0][0] is attempt]:
                    jobs.remove(job)
            self._show_progress()
        faults = {}
        for attempt in attempts:
            evaluation = attempt.evaluation
            if attempt.fault:
                faults[evaluation] = attempt.fault
                continue
            evaluation.notices += attempt.notices
            if remarks and evaluation in remarks:
                evaluation.notices.append(remarks[evaluation])
            if evaluation.local_only:
                evaluation.notices.append(_LOCAL_ONLY)
            evaluation.succeed(attempt.accumulator)
        return faults

    def _play_whole(self, reasons: Mapping[Evaluation, str]) -> None:
        """Play all seeds of these evaluations in one plain loop each, and give them their reason as a notice."""
        played = {}
        unplayed = {}
        for each, reason in reasons.items():
            each.notices.append(reason)
            if len(each.sample.seeds) == len(each.protocol.seeds):
                played[each] = each.sample.played
            else:
                unplayed[each] = (each.protocol.seeds, each.sample.convention)
        played |= self._call(play_in_order, unplayed)
        for each, episodes in played.items():
            each.succeed_with(episodes)
        self._show_progress()


def _check_workers(evaluations: Sequence[Evaluation], this_process: _Evaluator) -> None:
    """Take each sample of users' code again in this process, and keep the code here if the workers differed.

    The workers went first, so code that crashes its process has killed only a worker, and is not tried here.
    """
    floors = [each for each in evaluations if each.player is FLOOR_PLAYER]
    unverified = [
        each for each in evaluations if each.runs_users_code and each not in floors and each.outcome != Lost()
    ]
    of_workers = {each: each.sample for each in unverified if each.outcome is None}
    for each in unverified:
        each.start_again()
    this_process.take_samples(unverified)
    for each in unverified:
        if each.outcome is None:
            each.local_only = each not in of_workers or not each.sample.agrees_with(of_workers[each])
    # A floor has no sample. Where a shipped agent differs, the cause is in the task, which the floor shares.
    differing = [each.task for each in unverified if each.local_only and each.player.shipped]
    for each in floors:
        each.local_only = any(each.task is task for task in differing)


def evaluate_all(evaluations: Sequence[Evaluation], resources: Resources, title: str) -> None:
    """Give each evaluation its outcome: a run, or the reason for its failure. ``title`` labels the progress bar."""
    portable = list[Evaluation]()
    local = list[Evaluation]()
    for each in evaluations:
        can_travel = each.player.portable and each.task.portable
        (portable if can_travel else local).append(each)
    with progress_bar(resources.progress) as bar:
        line = bar.add_task(title, total=sum(len(each.parts) for each in evaluations))

        def show_progress() -> None:
            bar.update(line, completed=sum(each.finished for each in evaluations))

        this_process = _Evaluator(run_here, show_progress)
        with worker_pool(resources.workers, resources.ray) as run:
            workers = _Evaluator(run, show_progress)
            workers.take_samples(portable)
            if run is not run_here:
                _check_workers(portable, this_process)
            workers.score([each for each in portable if not each.local_only])
        this_process.take_samples(local)
        this_process.score([*local, *(each for each in portable if each.local_only)])
