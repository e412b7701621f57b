"""Whittle's indices of arms: of one to five digits, and of a scenario's for playing."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from ..model.types import Array
from ..scenario.scenario import Scenario
from ..solving.mdp import Mdp
from ..solving.processes import StateValues
from ..solving.whittle import MOST_STATES, indices_of
from .arm import Arm
from .processes import ArmProcesses
from .table import Table, states_and_table

_FIRST_MARGIN = 16  # QIs beyond the states that are asked for
_TOLERANCE = 1e-6  # of an index
# For playing, an arm is followed while that is quick. One that is then still shallow may take some seconds.
_QUICK_STATES = 1_024
_DEEP_ENOUGH = 128  # QIs
_SLOW_STATES = 4_096


def _indices(table: Table, depth: int, wanted: int) -> Array:
    try:
        return indices_of(table.mdp(depth), wanted, table.name_of)[:wanted]
    except ValueError as error:
        raise ValueError(f"the arm has no Whittle index, as {error}") from None


def whittle_indices(arm: Arm, depth: int) -> dict[Hashable, float]:
    """Return the index of each state within so many QIs of the start.

    The arm is cut off further out. That margin is doubled until the indices stand.
    """
    if arm.actions != 2:
        raise ValueError(f"Whittle's index is for arms with two actions, and this one has {arm.actions}")
    before = None
    margin = _FIRST_MARGIN
    while True:
        states, table = states_and_table(arm, depth + margin + 1, "the arm")
        wanted = table.states_within(depth)
        is_whole = table.followed_states() == len(states)
        if table.followed_states() > MOST_STATES:
            cause = "the indices have not settled, and " if margin > 2 * _FIRST_MARGIN else ""
            raise ValueError(
                f"Whittle's index takes at most {MOST_STATES:,} states, but {cause}the arm has "
                f"{table.followed_states():,} within {depth + margin:,} QIs; lower depth, or cap the states"
            )
        indices = _indices(table, depth + margin, len(states) if is_whole else wanted)[:wanted]
        finite = abs(indices[np.isfinite(indices)])
        near_zero = _TOLERANCE * np.median(finite) if len(finite) else 0.0
        if is_whole or (before is not None and np.allclose(indices, before, _TOLERANCE, _TOLERANCE * near_zero)):
            return dict(zip(states, indices.tolist(), strict=False))
        before = indices
        margin *= 2


def _mdp_for_play(processes: ArmProcesses, group: int) -> Mdp:
    """Return a group's MDP with all its states if that is quick, and else cut off far from the start."""
    depth = 2
    mdp = processes.mdp(group, depth)
    while mdp.is_cut.any():
        depth += depth // 2
        try:
            deeper = processes.mdp(group, depth)
        except ValueError:  # as when a cost overflows, far beyond the horizon
            break
        if deeper.size > (_SLOW_STATES if depth <= _DEEP_ENOUGH else _QUICK_STATES):
            break
        mdp = deeper
    return mdp


def indices_for_play(scenario: Scenario) -> StateValues:
    """Return the index of each arm's state. Where an arm is cut off, only the nearer half of its depth is used."""
    processes = ArmProcesses(scenario, seed=0)
    of_groups = []
    for group in range(len(processes.first)):
        mdp = _mdp_for_play(processes, group)
        try:
            if np.isfinite(mdp.cost[2:]).any():
                raise ValueError("it has more than two actions")
            wanted = mdp.states_within(len(mdp.reached) // 2) if mdp.is_cut.any() else mdp.size
            of_groups.append(indices_of(mdp, wanted, partial(processes.state_name, group))[:wanted])
        except ValueError as error:
            raise ValueError(f"{processes.name(group)} has no Whittle index, as {error}") from None
    return StateValues.of(processes, of_groups)
