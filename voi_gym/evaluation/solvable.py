"""What a leaderboard asks of the solvers: whether their results hold for a task, and whether they are quick."""

import math

from ..envs.task import Task
from ..model.channel import Channel
from ..scenario.compile import compiled
from ..scenario.rules import objective_of
from ..scenario.scenario import Scenario, once_per_scenario
from ..solving.processes import processes_of
from ..tools.imports import overrides
from ..tools.messages import called, collected_notices

_QUICK_WORK = 0.01  # of the most that the bound on an episode takes on. Its rough form then takes up to two seconds
_NOTABLE = 0.1  # the share by which the two bounds must differ to be worth a note
_ROUNDING = 1e-9  # of bounds that are 0
MOST_PLANNER_WORK_UNASKED = 0.25  # for planner as a yardstick, which then takes up to some twenty seconds


def check_follows_the_model(task: Task, asker: str) -> None:
    """Refuse a task whose cost may be other than our model says. The message names ``asker``, such as "the bound"."""
    scenario = task.scenario
    if task.wrappers:
        raise ValueError(f"{asker} rests on our model, which {task.wrappers[0]} may change; use an id without it")
    if not objective_of(scenario).follows_covariance:
        raise ValueError(
            f"{asker} is on the covariance of our filter, and says nothing of an estimator's real error; "
            "use objective='trace' with estimator='ekf'"
        )
    if scenario.channel is not None and overrides(channel := compiled(scenario).channel, Channel.learn):
        raise ValueError(
            f"{asker} needs chances that no schedule can change, and the channel {called(channel)} learns from the "
            "packets; bound the same channel without learn"
        )


def long_run_note(task: Task, max_packets: float | None) -> str:
    """Return a sentence if the bounds on an episode and on the long run differ, and that is quick to find."""
    try:
        with collected_notices():
            processes = processes_of(task.scenario)
            check_follows_the_model(task, "the bound")
            if not processes.has_one_price or processes.market_work(task.steps) > _QUICK_WORK:
                return ""
            from ..solving.long_run import QUICK, LongRun  # slow to import

            long_run = LongRun(processes, max_packets, QUICK).bound
            episode = processes.market(task.steps, max_packets).rough_bound()
    except ValueError:
        return ""
    if abs(long_run - episode) <= _NOTABLE * min(abs(long_run), abs(episode)) + _ROUNDING:
        return ""
    rate = "" if max_packets is None else f" with max_packets={max_packets:g}"
    return (
        f"These costs are not those of the long run: the bound{rate} is about {episode:.3g} over {task.steps:,} QIs, "
        f"and {long_run:.3g} over an endless episode"
    )


@once_per_scenario
def planner_work(scenario: Scenario) -> float:
    """Return the work of the ``planner`` that prices the slots, as a share of the most that it takes on for an episode.

    Above that, it solves an endless episode, which counts as no work if it takes some seconds. The work is infinite if
    it takes longer, or if the scenario is refused.
    """
    try:
        processes = processes_of(scenario, for_play=True)
        work = float(processes.episode_work(scenario.horizon).sum())
        if work <= 1:
            return work
        from ..solving.long_run import FOR_PLAY, WORK_UNASKED, LongRun  # slow to import

        LongRun(processes, precision=FOR_PLAY._replace(work=WORK_UNASKED))
    except ValueError:
        return math.inf
    return 0.0
