"""The table of the bounds and the exact optima, over an episode and over an endless one."""

from collections.abc import Sequence

import numpy as np

from ..envs.task import Task
from ..evaluation.solvable import check_follows_the_model
from ..model.types import Array
from ..problems import problem_of
from ..report.tables import Table
from ..solving.mdp import TooMuchWork
from ..solving.processes import processes_of
from ..tools.messages import one_line, printable

_MOST_WORK_UNASKED = 0.07  # of the most that the bound on an episode takes on. That takes up to some ten seconds
_ONE_PRICE = "The long run has one price for slots that differ, so its bound is the looser."
_VARIES = "The sensors differ between episodes, so the bounds are means over these seeds."


def unasked_bound(task: Task, long_run: bool, max_packets: float | None) -> float | str:
    """Return a bound that a command shows beside another result, or the reason why it does not."""
    from ..solving.long_run import FIVE_DIGITS, WORK_UNASKED, LongRun  # slow to import

    too_long = f"it is not quick to find; try voi-gym bound{' --long-run' * long_run}"
    try:
        check_follows_the_model(task, "the bound")
        processes = processes_of(task.scenario)
        if long_run:
            return LongRun(processes, max_packets, FIVE_DIGITS._replace(work=WORK_UNASKED)).bound
        if processes.market_work(task.steps) > _MOST_WORK_UNASKED:
            return too_long
        return float(processes.market(task.steps, max_packets).best_bound())
    except TooMuchWork:
        return too_long
    except ValueError as error:
        return one_line(error) if long_run else too_long


def least_costs(
    tasks: Sequence[Task],
    max_packets: float | None = None,
    long_run: bool = False,
    bounds: Sequence[Array] = (),
    optima: Sequence[float] = (),
) -> Table | None:
    """Return the table with both bounds of each task that can have both, or None if none can.

    Args:
        long_run: Whether the values that are given are for an endless episode. The others are found if that is quick.
        bounds: For each task, those of its episodes.
        optima: For each task, its exact optimum.
    """
    rows = []
    notes = []
    for at, task in enumerate(tasks):
        if not problem_of(task.scenario).processes:
            continue
        for is_endless in (False, True):
            is_given = is_endless == long_run
            span = "the long run" if is_endless else f"{task.steps:,} QIs"
            bound = float(bounds[at].mean()) if bounds and is_given else unasked_bound(task, is_endless, max_packets)
            if isinstance(bound, str):
                notes.append(printable(f"No bound is shown over {span}: {bound}."))
                continue
            if is_endless and not processes_of(task.scenario, seed=0).has_one_price:
                notes.append(_ONE_PRICE)
            optimum = [f"{optima[at]:#.6g}" if is_given else ""] if optima else []
            rows.append([printable(task.id), span, f"{bound:#.6g}", *optimum])
    if not (rows or notes):
        return None
    notes += [_VARIES] * any(np.ptp(each) > 0 for each in bounds)
    rate = "" if max_packets is None else f", with at most {max_packets:g} packets in a QI on average"
    header = ["environment", "over", "bound", *["optimum"] * bool(optima)]
    return Table(f"Least mean cost of a QI{rate}", header, rows, list(dict.fromkeys(notes)))
