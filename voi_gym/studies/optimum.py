"""The exact optimum."""

from typing import Any

from ..envs.parameter_warnings import warn_if_ignored
from ..envs.registry import DEFAULT_ID
from ..envs.task import Task, task_for
from ..evaluation.solvable import check_follows_the_model
from ..scenario.scenario import Scenario
from ..solving.joint import over_an_endless_episode, over_an_episode
from ..solving.long_run import LongRun
from ..solving.processes import processes_of
from ..tools.checks import SWITCH
from ..tools.files import PathLike


def optimum_of(task: Task, long_run: bool) -> float:
    """Return the least mean cost of a QI, over the task's episode or over an endless one."""
    check_follows_the_model(task, "the exact optimum")
    processes = processes_of(task.scenario)
    if not long_run:
        return over_an_episode(processes, task.steps).cost
    if task.scenario.num_targets <= min(processes.together().slots):  # no sensor is in another's way
        return LongRun(processes).bound
    return over_an_endless_episode(processes).cost


def optimal_cost(
    env: str = DEFAULT_ID, long_run: bool = False, *, scenario: Scenario | PathLike | None = None, **parameters: Any
) -> float:
    """The least mean cost of a QI that any policy has on average, for a few arms, plants or sources.

    It comes from dynamic programming over the joint state of all sensors, which the agent ``exact`` plays. More than
    4,000,000 joint states are refused, and so is work that would take more than some minutes.

    Args:
        env: A registered id.
        long_run: Take the mean over an endless episode, to five digits, and not over ``horizon`` QIs.
        scenario: A ``Scenario`` or a TOML file, as for ``gym.make``.
        **parameters: Any parameter of ``Scenario``.
    """
    task = task_for(env, scenario, **parameters)
    warn_if_ignored(task.scenario)
    return optimum_of(task, SWITCH("long_run", long_run))
