"""What a row is told about its comparison with ``voi``."""

from dataclasses import replace

from ..envs.registry import IDS, view_id
from ..envs.task import Task
from ..problems.choice import problem_of
from .entries import Entry

_ALTERED = (
    "a wrapper alters the actions, and those of voi too. If it gives them another meaning, the ratio to voi means "
    "nothing"
)


def _advice(task: Task) -> str:
    view = view_id(task.id, "Discrete") if task.id in IDS else "DiscreteActions(RankedView(env))"
    return (
        f"a stock network learns little from the plain observation; train it on the ranked view, {view}, "
        f"with gamma={problem_of(task.scenario).discount}"
    )


def with_remarks(entry: Entry, voi: Entry | None, task: Task) -> Entry:
    if voi is None or not entry.runs:
        return entry
    remarks = []
    if task.alters_actions:
        remarks.append(_ALTERED)
    if any(run.stock_network for run in entry.runs) and entry.costs.mean() > voi.costs.mean():
        remarks.append(_advice(task))
    return replace(entry, runs=tuple(replace(run, notices=(*run.notices, *remarks)) for run in entry.runs))
