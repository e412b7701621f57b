"""The exact optimum, by dynamic programming over the joint state of all sensors.

An array of values has an axis for each sensor. Sensors move independently, so an expectation is taken along one axis
after another, and no matrix over the joint states is ever made. Joint actions that begin alike share that work.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array
from ..tools.machine import check_memory
from .long_run import FIVE_DIGITS, LongRun
from .mdp import SILENCE, Budget, Mdp, TooMuchWork
from .processes import Processes

MOST_STATES = 4_000_000
_MOST_WORK = 3e11  # products of a chance and a value, which take some minutes
_OVERHEAD = 30_000  # the work of any product with a matrix
_PASSES = 6  # each such product also passes over the values, which takes as long as so many chances for a state
_INSTEAD = "use the bound instead, with lower_bound or voi-gym bound"

_DAMPING = 0.7  # the share of each sweep's change that is taken. Below 1, periodic chains converge
_TOLERANCE = 1e-7  # of the mean cost
_STILL = 1e-11  # of the mean cost. A sweep that moves the estimates less than this has moved only rounding
_ROUNDING = 1e-13  # of a value
_FIRST_ERROR = 1e-3  # of the cost of each sensor alone, at the depth that is tried first
_LEAST_GROWTH = 1.25  # of the depths, for two cuts to be compared


class _Choice(NamedTuple):
    """One action of one sensor."""

    action: int
    transition: Any  # (states, next states)
    cost: Array  # (states, 1)


class JointPolicy(NamedTuple):
    """The optimum and how it is played.

    Attributes:
        cost: The least mean cost of a QI.
        sizes: Those of the groups' MDPs.
        actions: (joint actions, N) Each sensor's action.
        choices: For each QI, the joint action in each joint state. The last serves all later QIs too.
    """

    cost: float
    sizes: list[int]
    actions: Array
    choices: list[Array]


def _choices_of(mdp: Mdp, states: int, next_states: int) -> list[_Choice]:
    """Return the actions that are ever allowed, from the first so many states to the first so many."""
    allowed = np.flatnonzero(np.isfinite(mdp.cost).any(axis=1)).tolist()
    return [_Choice(each, mdp.matrix(each)[:states, :next_states], mdp.cost[each, :states, None]) for each in allowed]


def _expected(sensors: Sequence[list[_Choice]], values: Array, slots: int) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Yield each joint action, with its cost plus the expected value of the next state.

    Each sensor works on the first axis, and moves that to the end. So after all, the axes are in order again.
    """
    if not sensors:
        yield (), values
        return
    rows = values.reshape(sensors[0][0].transition.shape[1], -1)
    for action, transition, cost in sensors[0] if slots else sensors[0][:1]:
        expected = transition @ rows
        expected += cost
        for others, result in _expected(sensors[1:], expected.T, slots - (action != SILENCE)):
            yield (action, *others), result


def _sweep(sensors: Sequence[list[_Choice]], values: Array, slots: int, choices: Array | None = None) -> Array:
    """Return the least cost from one QI earlier. Write which joint action has it into ``choices``, which begin as 0."""
    least: Any = None
    for index, (_, costs) in enumerate(_expected(sensors, values, slots)):
        if least is None:
            least = costs
            continue
        if choices is not None:
            np.copyto(choices.reshape(costs.shape), index, where=costs < least, casting="unsafe")
        np.minimum(least, costs, out=least)
    return least.ravel()


def _joint_actions(mdps: Sequence[Mdp], slots: int) -> Array:
    """Return the joint actions (count, N), in the order of ``_expected``."""
    sensors = [_choices_of(mdp, 1, 1) for mdp in mdps]
    return np.array([actions for actions, _ in _expected(sensors, np.zeros(1), slots)])


def _work_of_sweep(mdps: Sequence[Mdp], slots: int, states: Any) -> Any:
    """Return the work of one sweep over so many joint states."""
    work = 0.0
    ways = np.zeros(min(slots, len(mdps)) + 1)  # of the sensors so far, by the slots that they take
    ways[0] = 1.0
    for mdp in mdps:
        ways[1:] += ways[:-1] * (np.isfinite(mdp.cost).any(axis=1).sum() - 1)
        work += ways.sum() * (states * (mdp.transition.nnz / mdp.cost.size + _PASSES) + _OVERHEAD)
    return work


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


def over_an_episode(processes: Processes, steps: int, keeps_choices: bool = False) -> JointPolicy:
    """Solve an episode of so many QIs, backwards from its end."""
    groups = range(len(processes.first))
    sizes = [processes.episode_states(group, steps) for group in groups]
    _check_states(processes, sizes)
    of_groups = [processes.episode_mdp(group, steps) for group in groups]
    mdps = [of_groups[group] for group in processes.group]
    slots = processes.scenario.max_connections
    growing = min(steps, max(len(mdp.reached) for mdp in mdps))  # the QIs after these have all states
    states = np.array([math.prod(mdp.states_within(step) for mdp in mdps) for step in range(growing)], float)
    work = _work_of_sweep(mdps, slots, states)
    _new_budget().spend(work.sum() + work[-1] * (steps - growing))
    if keeps_choices:
        check_memory("the agent exact", 2 * (states.sum() + states[-1] * (steps - growing)), "lower horizon")

    actions = _joint_actions(mdps, slots)
    choices = []
    shape = [mdp.size for mdp in mdps]
    values = np.zeros(math.prod(shape))
    for step in reversed(range(steps)):
        next_shape = shape
        shape = [mdp.states_within(step) for mdp in mdps]
        if step < growing or step == steps - 1:
            sensors = list(map(_choices_of, mdps, shape, next_shape))
        chosen = np.zeros(shape, np.min_scalar_type(len(actions))) if keeps_choices else None
        values = _sweep(sensors, values, slots, chosen)
        if chosen is not None:
            choices.append(chosen)
    return JointPolicy(_from_the_start(mdps, values, shape) / steps, sizes, actions, choices[::-1])


def _stays_put(sensors: Sequence[list[_Choice]], means: Array, slots: int, tolerance: Array) -> bool:
    """Return whether no action leads to states with a lower mean cost, however much it would take to get there."""
    free = [[each._replace(cost=np.where(np.isinf(each.cost), np.inf, 0.0)) for each in own] for own in sensors]
    return bool((_sweep(free, means, slots) >= means - tolerance).all())


def _stationary(mdps: Sequence[Mdp], slots: int, scale: float, budget: Budget) -> tuple[float, Array]:
    """Return the least mean cost and the joint action of each state, by relative value iteration.

    What a sweep adds to a state's value tends to the least mean cost from that state. Usually that is the same for
    all. It is not where sensors run through cycles of one length, for example, as their phases then stay apart.
    """
    shape = [mdp.size for mdp in mdps]
    sensors = list(map(_choices_of, mdps, shape, shape))
    work = _work_of_sweep(mdps, slots, math.prod(shape))
    values = np.zeros(math.prod(shape))
    before: Any = np.inf
    while True:
        budget.spend(work)
        means = _sweep(sensors, values, slots) - values
        mean = _from_the_start(mdps, means, shape)
        size = max(abs(mean), scale)
        rounding = _ROUNDING * abs(values)
        tolerance = _TOLERANCE * size + rounding
        if (abs(means - mean) <= tolerance).all():
            break
        if (abs(means - before) <= _STILL * size + rounding).all() and _stays_put(sensors, means, slots, tolerance):
            break
        before = means
        values += _DAMPING * (means - mean)
    chosen = np.zeros(shape, np.min_scalar_type(len(_joint_actions(mdps, slots))))
    _sweep(sensors, values, slots, chosen)
    return mean, chosen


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


def over_an_endless_episode(processes: Processes) -> JointPolicy:
    """Solve the long run. The depths begin where they suffice for each sensor alone, and grow until it settles."""
    groups = range(len(processes.first))
    _check_states(processes, [processes.mdp(group, 4).size for group in groups])  # before any real work
    alone = LongRun(processes)
    depths = alone.least_depths(_FIRST_ERROR)
    of_groups = [processes.mdp(group, depth) for group, depth in enumerate(depths.tolist())]
    _check_states(processes, [mdp.size for mdp in of_groups])
    slots = processes.scenario.max_connections
    budget = _new_budget()
    before = math.inf
    while True:
        is_cut = any(mdp.is_cut.any() for mdp in of_groups)
        if is_cut and before == math.inf:
            _deepest_that_fit(processes, depths)  # so that the refusal comes at once
        mdps = [of_groups[group] for group in processes.group]
        cost, chosen = _stationary(mdps, slots, alone.size, budget)
        if not is_cut or abs(cost - before) <= FIVE_DIGITS.tolerance * max(abs(cost), alone.size):
            return JointPolicy(cost, [mdp.size for mdp in of_groups], _joint_actions(mdps, slots), [chosen])
        before = cost
        depths, of_groups = _deepest_that_fit(processes, depths)
