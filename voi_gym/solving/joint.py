"""The exact optimum, by dynamic programming over the joint state of all sensors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.types import Array
from ..tools.machine import check_memory
from .joint_policy import JointPolicy, ListedPolicy, LookAheadPolicy
from .joint_sweep import Choice, Sweeper, choices_of, work_of_sweep
from .long_run import FIVE_DIGITS, LongRun
from .mdp import Budget, Mdp, TooMuchWork
from .processes import Processes

MOST_STATES = 4_000_000
_MOST_WORK = 3e11  # products of a chance and a value, which take some minutes
_FEWEST_SWEEPS = 30  # that the long run takes
_INSTEAD = "use the bound instead, with lower_bound or voi-gym bound"

_DAMPING = 0.7  # the share of each sweep's change that is taken. Below 1, periodic chains converge
_TOLERANCE = 1e-7  # of the mean cost
_STILL = 1e-11  # of the mean cost. A sweep that moves the estimates less than this has moved only rounding
_ROUNDING = 1e-13  # of a value
_FIRST_ERROR = 1e-3  # of the cost of each sensor alone, at the depth that is tried first
_LEAST_GROWTH = 1.25  # of the depths, for two cuts to be compared


def _joint_states(processes: Processes, sizes: Sequence[int]) -> int:
    """Return the number of joint states. A sensor counts as having at least two, as it has at least two actions."""
    return math.prod(max(size, 2) ** int(copies) for size, copies in zip(sizes, processes.copies, strict=True))


def _check_states(processes: Processes, sizes: Sequence[int]) -> None:
    if (states := _joint_states(processes, sizes)) > MOST_STATES:
        count = f"{states:,}" if states < 10**12 else f"about 10^{math.log10(states):.0f}"
        raise TooMuchWork(f"the exact optimum takes at most {MOST_STATES:,} joint states, not {count}; {_INSTEAD}")


def _new_budget() -> Budget:
    return Budget(_MOST_WORK, f"the exact optimum would take too long for so many states, actions and QIs; {_INSTEAD}")


def _from_the_start(mdps: Sequence[Mdp], values: Array, sizes: Sequence[int]) -> float:
    """Return the mean of values over the first joint state. Each sensor's axis has so many of its states."""
    for mdp, size in zip(mdps, sizes, strict=True):
        possible = np.flatnonzero(mdp.start)
        values = mdp.start[possible] @ values.reshape(size, -1)[possible]
    return float(values.item())


def _new_sweeper(mdps: Sequence[Mdp], slots: Sequence[int], states: float) -> Sweeper:
    sweeper = Sweeper(mdps, slots)
    if sweeper.draws:
        check_memory("the exact optimum", 8.0 * states * len(sweeper.actions), _INSTEAD)
    return sweeper


def _sweep_with_table(
    sweeper: Sweeper, sensors: Sequence[list[Choice]], values: Array, shape: Sequence[int]
) -> tuple[Array, Array]:
    """Return the result of a sweep, and the table by which a policy plays that QI. ``shape`` is that of its states."""
    if sweeper.draws:
        return sweeper.sweep(sensors, values), values.reshape([each[0].transition.shape[1] for each in sensors])
    best = np.zeros(shape, np.min_scalar_type(len(sweeper.actions)))
    return sweeper.sweep(sensors, values, best), best


def _policy(cost: float, mdps: Sequence[Mdp], sweeper: Sweeper, tables: list[Array]) -> JointPolicy:
    return (LookAheadPolicy if sweeper.draws else ListedPolicy)(cost, mdps, sweeper.actions, tables)


def over_an_episode(alone: Processes, steps: int, keeps_tables: bool = False) -> JointPolicy:
    """Solve an episode of so many QIs, backwards from its end. Only a policy that keeps its tables can be played."""
    processes = alone.together()
    groups = range(len(processes.first))
    _check_states(processes, [processes.episode_states(group, steps) for group in groups])
    of_groups = [processes.episode_mdp(group, steps) for group in groups]
    mdps = [of_groups[group] for group in processes.group]
    growing = min(steps, max(len(mdp.reached) for mdp in mdps))  # the QIs after these have all states
    states = np.array([math.prod(mdp.states_within(step) for mdp in mdps) for step in range(growing)], float)
    work = work_of_sweep(mdps, processes.slots, states)
    _new_budget().spend(work.sum() + work[-1] * (steps - growing))
    sweeper = _new_sweeper(mdps, processes.slots, states[-1])
    if keeps_tables:
        size = (8 if sweeper.draws else 2) * (states.sum() + states[-1] * (steps - growing))
        check_memory("the agent exact", size, "lower horizon")

    tables = []
    shape = [mdp.size for mdp in mdps]
    values = np.zeros(math.prod(shape))
    for step in reversed(range(steps)):
        next_shape = shape
        shape = [mdp.states_within(step) for mdp in mdps]
        if step < growing or step == steps - 1:
            sensors = list(map(choices_of, mdps, shape, next_shape))
        if keeps_tables:
            values, table = _sweep_with_table(sweeper, sensors, values, shape)
            tables.append(table)
        else:
            values = sweeper.sweep(sensors, values)
    return _policy(_from_the_start(mdps, values, shape) / steps, mdps, sweeper, tables[::-1])


def _stays_put(sweeper: Sweeper, sensors: Sequence[list[Choice]], means: Array, tolerance: Array) -> bool:
    """Return whether no action leads to states with a lower mean cost, however much it would take to get there."""
    free = [[each._replace(cost=np.where(np.isinf(each.cost), np.inf, 0.0)) for each in own] for own in sensors]
    return bool((sweeper.sweep(free, means) >= means - tolerance).all())


def _stationary(mdps: Sequence[Mdp], slots: Sequence[int], scale: float, budget: Budget) -> JointPolicy:
    """Solve these MDPs for their least mean cost, by relative value iteration.

    What a sweep adds to a state's value tends to the least mean cost from that state. Usually that is the same for
    all. It is not where sensors run through cycles of one length, for example, as their phases then stay apart.
    """
    shape = [mdp.size for mdp in mdps]
    work = work_of_sweep(mdps, slots, math.prod(shape))
    _new_budget().spend(_FEWEST_SWEEPS * work)  # so that the refusal comes at once
    sweeper = _new_sweeper(mdps, slots, math.prod(shape))
    sensors = list(map(choices_of, mdps, shape, shape))
    values = np.zeros(math.prod(shape))
    before: Any = np.inf
    while True:
        budget.spend(work)
        means = sweeper.sweep(sensors, values) - values
        mean = _from_the_start(mdps, means, shape)
        size = max(abs(mean), scale)
        rounding = _ROUNDING * abs(values)
        tolerance = _TOLERANCE * size + rounding
        if (abs(means - mean) <= tolerance).all():
            break
        if (abs(means - before) <= _STILL * size + rounding).all() and _stays_put(sweeper, sensors, means, tolerance):
            break
        before = means
        values += _DAMPING * (means - mean)
    _, table = _sweep_with_table(sweeper, sensors, values, shape)
    return _policy(mean, mdps, sweeper, [table])


def _deepest_that_fit(processes: Processes, depths: Array) -> tuple[Array, list[Mdp]]:
    """Return the groups' MDPs at twice these depths, or at the most that stays within the limit."""
    for growth in (2, 1.75, 1.5, _LEAST_GROWTH):
        deeper = np.ceil(growth * depths).astype(int)
        mdps = [processes.mdp(group, depth) for group, depth in enumerate(deeper.tolist())]
        if _joint_states(processes, [mdp.size for mdp in mdps]) <= MOST_STATES:
            return deeper, mdps
    raise TooMuchWork(
        f"the exact optimum takes at most {MOST_STATES:,} joint states, and with those it has not settled. It may be "
        f"infinite; {_INSTEAD}"
    )


def over_an_endless_episode(alone: Processes) -> JointPolicy:
    """Solve the long run. The depths begin where they suffice for each sensor alone, and grow until it settles."""
    processes = alone.together()
    groups = range(len(processes.first))
    _check_states(processes, [processes.mdp(group, 4).size for group in groups])  # before any real work
    relaxed = LongRun(alone)
    depths = relaxed.least_depths(_FIRST_ERROR)
    of_groups = [processes.mdp(group, depth) for group, depth in enumerate(depths.tolist())]
    _check_states(processes, [mdp.size for mdp in of_groups])
    budget = _new_budget()
    before = math.inf
    while True:
        is_cut = any(mdp.is_cut.any() for mdp in of_groups)
        if is_cut and before == math.inf:
            _deepest_that_fit(processes, depths)  # so that the refusal comes at once
        policy = _stationary([of_groups[group] for group in processes.group], processes.slots, relaxed.size, budget)
        if not is_cut or abs(policy.cost - before) <= FIVE_DIGITS.tolerance * max(abs(policy.cost), relaxed.size):
            return policy
        before = policy.cost
        depths, of_groups = _deepest_that_fit(processes, depths)
