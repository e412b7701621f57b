"""Finding out how an agent must be driven, on a few episodes that are never scored.

A rule that was written for one observation often runs on a batch too, and mixes the episodes up. So it plays the
same episodes in a batch and one at a time. Only if the two agree is it played in batches.
"""

import contextlib
import copy
import hashlib
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..envs.task import Task
from ..model.types import Array
from ..tools.messages import collected_notices
from .base import is_agent, is_vetted
from .driver import Driver, Manner
from .episodes import TRAINING_SEEDS, play

_SEEDS, _STEPS = range(TRAINING_SEEDS - 3, TRAINING_SEEDS), 100
_ONE_AT_A_TIME = (
    "it is played one observation at a time, which is slower, as it fails or decides otherwise in a batch. It was "
    "written for one observation, or it draws random numbers without begin_episodes"
)


class Verdict(NamedTuple):
    manner: Manner
    notices: tuple[str, ...] = ()  # what a reader of its score should know
    training_seeds: range = range(0)
    conduct: str = ""  # a digest of what it did


def _spare(agent: Any) -> Any:
    """A copy of an agent object, so that the trial leaves no trace in it."""
    with contextlib.suppress(Exception):
        return copy.deepcopy(agent) if is_agent(agent) else agent
    return agent


def _costs(agent: Any, task: Task, manner: Manner) -> Array | None:
    with warnings.catch_warnings(), contextlib.suppress(Exception):
        warnings.simplefilter("ignore")
        return np.nan_to_num(play(_spare(agent), task, _SEEDS, manner, _STEPS).trace.cost)
    return None


def audition(agent: Any, task: Task, usual: Manner = Manner.BATCH) -> Verdict:
    """The usual manner, unless another gives other decisions. An agent that fails in all keeps the likeliest."""
    made, failure = None, None
    with collected_notices() as notices:
        try:
            made = Driver(agent, task, _SEEDS if usual is Manner.BATCH else _SEEDS[:1], usual).agent
        except Exception as error:
            failure = error
    verdict = Verdict(usual, tuple(notices), getattr(made, "training_seeds", range(0)))
    if is_vetted(made):
        return verdict
    costs = None if failure else _costs(agent, task, usual)
    for manner in (Manner.FLAT, Manner.ALONE) if usual is Manner.BATCH else (Manner.FLAT,):
        if (alone := _costs(agent, task, manner)) is not None:
            if costs is None or not np.array_equal(costs, alone):
                verdict, costs = verdict._replace(manner=manner, notices=(*notices, _ONE_AT_A_TIME)), alone
            break
    if failure and costs is None:
        raise failure
    return verdict._replace(conduct=hashlib.sha256(b"" if costs is None else costs.tobytes()).hexdigest())
