"""The tables of all arms, one after another, in the form that kernels read."""

from typing import NamedTuple

import numpy as np

from ..model.blocks import Block
from ..model.observation import LOG_LIMIT
from ..model.types import Array
from ..scenario.compile import TargetModel, compiled, plain_target_model
from ..scenario.rules import rules_of
from ..scenario.scenario import Scenario, once_per_scenario
from ..solving.mdp import SILENCE
from ..tools.machine import check_memory
from .arm_list import ArmList
from .table import Table

_ROUNDING = 1e-12  # of a cost. An action that saves less saves nothing
_USUAL_STEPS = (4, 20)  # the usual states lie within a round of the start, which is taken to last so many QIs


class Transitions(NamedTuple):
    """The S states and the O outcomes of N arms with K links each. Arms that share a table share its states.

    The outcomes of state s and action a lie from ``first[s · (1 + K) + a]`` up to the next entry of ``first``.
    """

    start: Array  # (N,) each arm's first state. Its other states follow that one
    size: Array  # (N,) the number of its states
    first: Array  # (S · (1 + K) + 1,)
    chance: Array  # (O,)
    cumulative: Array  # (O,) with the chances of the outcomes before it, in its state and action
    next: Array  # (O,) the next state
    cost: Array  # (O,)


class Shown(NamedTuple):
    """What the observation shows of each of the S states, and where its blocks begin."""

    numbers: Array  # (S, D) the state's own, scaled
    silence: Array  # (S,) its expected cost, scaled
    saving: Array  # (S, K) what each link saves on that, scaled
    allowed: Array  # (S, K)
    progress_at: int
    reachable_at: int
    state_at: int
    silence_at: int
    saving_at: int
    index_at: int
    horizon: int


class ArmModel(NamedTuple):
    """All that is known of a scenario's arms. The arrays are shared, so never write to them."""

    transitions: Transitions
    numbers: Array  # (S, D) each state's, filled up with zeros
    depth: Array  # (S,) the fewest QIs that lead to the state
    mean_cost: Array  # (S, 1 + K) of each action. It is infinite where the action is not allowed
    silence: Array  # (S,) the first column of that, which is 0 in a state without outcomes
    saving: Array  # (S, K) what each link takes off the cost of silence, or 0 where it is not allowed
    allowed: Array  # (S, K)
    is_usual: Array  # (S,) whether the state lies near the start


def arms_of(scenario: Scenario) -> ArmList:
    assert isinstance(scenario.arms, ArmList)
    return scenario.arms


def _filled_up(values: Array, columns: int) -> Array:
    """Return a row of so many columns for each row of the values, with zeros in the columns that they lack."""
    rows = values.reshape(len(values), -1)
    return np.pad(rows, [(0, 0), (0, columns - rows.shape[1])])


def _cumulative(table: Table) -> Array:
    """Return the running sum of the chances, which begins anew for each state and action."""
    sums = table.chance.copy()
    place = np.arange(len(sums)) - table.first[table.pairs()]
    for shift in 2 ** np.arange(int(place.max()).bit_length()):  # each round doubles the chances that a sum covers
        sums[shift:] += np.where(place[shift:] >= shift, sums[:-shift], 0.0)
    return sums


def _transitions(arms: ArmList, actions: int) -> Transitions:
    tables = arms.tables
    sizes = np.array([len(table.states) for table in tables], np.int64)
    starts = sizes.cumsum() - sizes
    counts = [_filled_up(np.diff(table.first).reshape(-1, table.actions), actions) for table in tables]
    following = [table.next + start for table, start in zip(tables, starts, strict=True)]
    return Transitions(
        start=starts[arms.table_index],
        size=sizes[arms.table_index],
        first=np.append(0, np.concatenate(counts).cumsum()).astype(np.uint32),
        chance=np.concatenate([table.chance for table in tables]),
        cumulative=np.concatenate([_cumulative(table) for table in tables]),
        next=np.concatenate(following).astype(np.uint32),
        cost=np.concatenate([table.cost for table in tables]),
    )


def _mean_costs(transitions: Transitions, actions: int) -> Array:
    counts = np.diff(transitions.first)
    pairs = np.repeat(np.arange(len(counts)), counts)
    means = np.bincount(pairs, transitions.chance * transitions.cost, len(counts))
    is_silence = np.arange(len(counts)) % actions == SILENCE  # it is allowed even in a state that was not followed
    return np.where((counts > 0) | is_silence, means, np.inf).reshape(-1, actions)


@once_per_scenario
def model_of(scenario: Scenario) -> ArmModel:
    arms = arms_of(scenario)
    actions = 1 + rules_of(scenario).links_per_target(vars(scenario))
    width = len(scenario.required_variance)
    states = sum(len(table.states) for table in arms.tables)
    check_memory("the arms' tables", states * (60.0 * actions + 30.0 * width), "give the arms fewer actions")
    transitions = _transitions(arms, actions)
    mean_cost = _mean_costs(transitions, actions)
    allowed = np.isfinite(mean_cost)
    costs = np.where(allowed, mean_cost, 0.0)
    saving = np.where(allowed[:, 1:], costs[:, :1] - costs[:, 1:], 0.0)
    saving[abs(saving) <= _ROUNDING * abs(costs[:, :1])] = 0.0
    depths = [np.searchsorted(table.reached, np.arange(len(table.states)), side="right") for table in arms.tables]
    depth = np.concatenate(depths)
    return ArmModel(
        transitions=transitions,
        numbers=np.concatenate([_filled_up(table.states, width) for table in arms.tables]),
        depth=depth,
        mean_cost=mean_cost,
        silence=costs[:, SILENCE].copy(),
        saving=saving,
        allowed=allowed[:, 1:].copy(),
        is_usual=depth <= np.clip(len(arms) // scenario.max_connections, *_USUAL_STEPS),
    )


def _unit_of(values: Array, is_usual: Array) -> float:
    """Return the usual size of values that have a row for each state. That is the median of those that are not 0."""
    for sizes in (abs(values[is_usual]), abs(values)):
        if sizes.any():
            return float(np.median(sizes[sizes > 0]))
    return 1.0


@once_per_scenario
def cost_unit_of(scenario: Scenario) -> float:
    """Return the usual size of a QI's cost."""
    model = model_of(scenario)
    return _unit_of(model.silence, model.is_usual) * scenario.num_targets


def _scaled(values: Array, is_usual: Array) -> Array:
    """Return values for a network. They are proportional up to their usual size, and grow as a logarithm beyond it."""
    with np.errstate(over="ignore"):
        return np.arcsinh(values / _unit_of(values, is_usual)).clip(-LOG_LIMIT, LOG_LIMIT).astype(np.float32)


@once_per_scenario
def shown_of(scenario: Scenario) -> Shown:
    model = model_of(scenario)
    blocks = compiled(scenario).blocks
    return Shown(
        numbers=np.column_stack([_scaled(column, model.is_usual) for column in model.numbers.T]),
        silence=_scaled(model.silence, model.is_usual),
        saving=_scaled(model.saving, model.is_usual),
        allowed=model.allowed,
        progress_at=blocks["progress"].start,
        reachable_at=blocks["reachable"].start,
        state_at=blocks["state"].start,
        silence_at=blocks["silence"].start,
        saving_at=blocks["saving"].start,
        index_at=blocks["index"].start,
        horizon=scenario.horizon,
    )


def target_model(scenario: Scenario) -> TargetModel:
    """Return the model whose observation shows the arms, in place of beliefs and radios."""
    arms = scenario.num_targets
    blocks = [
        Block("state", arms * len(scenario.required_variance), -LOG_LIMIT, LOG_LIMIT),
        Block("silence", arms, -LOG_LIMIT, LOG_LIMIT),
        Block("saving", scenario.num_sensors, -LOG_LIMIT, LOG_LIMIT),
        Block("index", arms),
    ]
    return plain_target_model(scenario)._replace(blocks=blocks, shows_beliefs=False, shows_radios=False)
