"""What a row is told about its comparison with the first yardstick."""

from dataclasses import replace

from ..envs.registry import VIEWED_IDS, view_id
from ..envs.task import Task
from .entries import Entry
from .scoring import scoring_of

_ALTERED = (
    "a wrapper alters the actions, and those of {0} too. If it gives them another meaning, the ratio to {0} means "
    "nothing"
)


def _advice(task: Task, deterministic: bool) -> str:
    scoring = scoring_of(task.scenario)
    view = view_id(task.id, "Discrete") if task.id in VIEWED_IDS else "DiscreteActions(RankedView(env))"
    return scoring.stock_advice(deterministic) or (
        f"a stock network learns little from the plain observation; train it on the ranked view, {view}, "
        f"with gamma={scoring.discount}"
    )


def with_advice(entry: Entry, yardstick: Entry | None, task: Task, deterministic: bool) -> Entry:
    """Return the entry with notices on its comparison: that a wrapper alters actions, or how to learn better."""
    if yardstick is None or not entry.runs:
        return entry
    remarks = []
    if task.alters_actions:
        remarks.append(_ALTERED.format(yardstick.name))
    if any(run.stock_network for run in entry.runs) and entry.costs.mean() > yardstick.costs.mean():
        remarks.append(_advice(task, deterministic))
    return replace(entry, runs=tuple(replace(run, notices=(*run.notices, *remarks)) for run in entry.runs))
