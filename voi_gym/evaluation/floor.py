"""The floor, a cost that no policy can beat in any step, as one more player."""

from collections.abc import Sequence
from typing import Any

from ..agents.episodes import Played, blank_trace
from ..envs.task import Task
from ..scenario.rules import objective_of
from .scoring import scoring_of


def has_floor(task: Task) -> bool:
    """It rests on our model, which a wrapper may change. A real error can be below any floor."""
    if task.wrappers or not objective_of(task.scenario).follows_covariance:
        return False
    return scoring_of(task.scenario).has_floor(task.scenario)


def play_floor(env: Any, seeds: Sequence[int]) -> Played:
    task = Task.of(env)
    trace = blank_trace(len(seeds), task.steps, fill=0.0)
    trace["cost"], inexact = scoring_of(task.scenario).floor(task, seeds)
    return Played(trace, 0.0, inexact)
