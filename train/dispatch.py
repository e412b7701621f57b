"""Training runs from start to end: rounds go to workers, and finished ones to the runs' folders."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from voi_gym.tools.messages import option, printable
from voi_gym.tools.pool import Job, Lost, run_jobs
from voi_gym.tools.progress import progress_bar
from voi_gym.tools.terminal import for_stdout

from .checkpoint import Checkpoint
from .environments import Running, can_use_workers
from .folder import BEST, RunFolder, best_row, differences, ratios
from .rounds import train_round
from .runs import Group


def _unfinished(checkpoint: Checkpoint) -> bool:
    return checkpoint.steps < checkpoint.settings.steps


def _score(checkpoint: Checkpoint, row: dict[str, float]) -> str:
    compared = [f"{value:.3f} × {name}" for name, value in ratios(checkpoint, row["cost"]).items()]
    compared += [f"{name} {value:+.3g}" for name, value in differences(checkpoint, row["cost"]).items()]
    return f"{row['steps']:>10,.0f} steps, {row['seconds']:4.0f} s: cost {row['cost']:.4g} = {', '.join(compared)}"


def _unreported(steps: int) -> None:
    """Ignore the progress of a round. A worker cannot reach the progress bar."""


def finish(
    groups: Sequence[Group], workers: int | None, ray: str | None, progress: bool | None
) -> dict[Path, Checkpoint]:
    """Take each run to its last step, and return the last checkpoints. One run alone stays in this process."""
    runs = {path: run for group in groups for path, run in group.runs.items()}
    tasks = {path: group.task for group in groups for path in group.runs}
    names = {path: f"{run.env} " * (len(groups) > 1) + f"seed {run.settings.seed}" for path, run in runs.items()}
    folders = {path: RunFolder(path, task.scenario) for path, task in tasks.items()}
    running = {path: Running() for path in runs}  # in a worker, a round gets an empty one, and reads the checkpoint
    workers = 1 if len(runs) == 1 else workers
    if (workers, ray) != (1, None) and not all(can_use_workers(group.task) for group in groups):
        workers = 1
        ray = None
    jobs: deque[Job] = deque()
    if len(runs) > 1:
        for path in runs:  # an empty folder shows a leaderboard that a seed is still to come
            path.mkdir(parents=True, exist_ok=True)
    with progress_bar(progress is not False) as bar:
        bars = {
            path: bar.add_task(names[path], total=run.settings.steps, completed=run.steps) for path, run in runs.items()
        }

        def submit(path: Path) -> None:
            def report(steps: int) -> None:
                bar.update(bars[path], completed=runs[path].steps + steps)

            if _unfinished(runs[path]):
                told = report if workers == 1 and ray is None else _unreported
                jobs.append((path, partial(train_round, runs[path], tasks[path], running[path], told)))

        try:
            for path in runs:
                submit(path)
            for path, run in run_jobs(jobs, workers, ray):
                if isinstance(run, Lost):
                    raise ValueError(f"{names[path]} stopped: {run.reason}; {option('resume', True)} continues it")
                runs[path] = run
                folders[path].record(run)
                bar.update(bars[path], completed=run.steps)
                if progress:
                    print(for_stdout(f"{names[path]} {_score(run, run.history[-1])}"), flush=True)
                submit(path)
        finally:
            for folder in folders.values():
                folder.close()
    if progress:
        for path, run in runs.items():
            share = run.history[-1]["env_seconds"] / run.history[-1]["seconds"]
            print(for_stdout(f"{printable(str(path / BEST))}: {_score(run, best_row(run)).strip()}"))
            print(f"  {100 * share:.1f} % of the training time went to environments and wrappers")
    return runs
