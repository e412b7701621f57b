"""Following an arm's ``step`` from its start, and keeping all outcomes in a sparse table."""

from array import array
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array
from ..solving.mdp import SILENCE, Mdp, transition_matrix
from ..tools.checks import ROUNDING
from ..tools.code_hash import hash_values
from ..tools.global_random import global_state
from ..tools.messages import brief, notify, one_line
from .arm import Arm, is_state, numbers_in
from .steps import NamedStep

MOST_OUTCOMES = 2_000_000  # finding so many takes a few seconds
_HIGHEST_COST = 1e90  # the statistics cube a cost
_EXACT = 1e-12  # chances whose sum is this close to 1 are left as they are


class Table(NamedTuple):
    """The S states of an arm, in the order in which they were found, and the O outcomes of its A actions.

    The outcomes of state s and action a lie from ``first[s · A + a]`` up to the next entry of ``first``. A state to
    which only an episode's last QI leads has none.
    """

    actions: int
    states: Array  # (S,), or (S, numbers) if they are tuples
    reached: Array  # how many states there are within 0, 1, 2 and more QIs of the start, for as long as that grows
    first: Array  # (S · A + 1,)
    chance: Array  # (O,)
    next: Array  # (O,) the index of the next state
    cost: Array  # (O,)

    def pairs(self) -> Array:
        """Return s · A + a for the state and the action of each outcome, as (O,)."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def size(self) -> int:
        """Return what counts towards the limit: the outcomes, and the actions that were found not to be allowed."""
        counts = np.diff(self.first).reshape(-1, self.actions)
        return int(counts[counts[:, SILENCE] > 0].clip(1).sum())

    def states_within(self, steps: int) -> int:
        """Return how many states there are within so many QIs of the start."""
        return int(self.reached[min(steps, len(self.reached) - 1)])

    def followed_states(self) -> int:
        """Return how many of the states have their outcomes. Those come first."""
        return int(np.searchsorted(self.first[:: self.actions], len(self.chance)))

    def name_of(self, state: int) -> str:
        """Return the state with this index, as a message shows it."""
        numbers = ", ".join(f"{number:.9g}" for number in np.ravel(self.states[state]))
        return f"({numbers})" if self.states.ndim > 1 else numbers

    def begins_with(self, other: "Table") -> bool:
        """Return whether this table is the other one, followed further."""
        pairs = (self.chance, other.chance), (self.next, other.next), (self.cost, other.cost)
        return all(np.array_equal(own[: len(theirs)], theirs) for own, theirs in pairs)

    def mdp(self, depth: int) -> Mdp:
        """Return the MDP of the states within so many QIs, which must all have their outcomes."""
        size = self.states_within(depth)
        kept = slice(self.first[size * self.actions])
        states, actions = np.divmod(self.pairs()[kept], self.actions)
        rows = actions * size + states
        leaves = self.next[kept] >= size
        shape = self.actions * size, size
        costs = np.bincount(rows, self.chance[kept] * self.cost[kept], shape[0])
        costs[np.bincount(rows, minlength=shape[0]) == 0] = np.inf
        return Mdp(
            transition=transition_matrix(rows, np.where(leaves, states, self.next[kept]), self.chance[kept], shape),
            cost=costs.reshape(self.actions, size),
            start=(np.arange(size) == 0).astype(float),
            reached=self.reached[: depth + 1],
            is_cut=np.bincount(states, leaves, size) > 0,
        )

    def digest(self) -> str:
        """Return a hash of all that decides the arm's episodes. It is the same under any Python."""
        arrays = self.states, self.first, self.chance, self.next, self.cost
        return hash_values([each.astype(float) for each in arrays]).sha256


def too_many_outcomes(name: str, arm: Arm, table: Table) -> ValueError:
    """Return the refusal of arms that are above the limit. It names the part of this arm's state with most values."""
    counts = [len(np.unique(column)) for column in table.states.reshape(len(table.states), -1).T]
    at = int(np.argmax(counts))
    part = f"state[{at}]" if isinstance(arm.start, tuple) else "the state"
    return ValueError(
        f"the arms have more than {MOST_OUTCOMES:,} outcomes, the limit. In {name}, {part} has most values, at least "
        f"{counts[at]:,}; cap it or round it, or lower horizon"
    )


class _Search:
    """A breadth-first search of an arm's states. ``name`` is what messages call the arm."""

    def __init__(self, arm: Arm, name: str) -> None:
        self._arm = arm
        self._name = name
        try:
            self._step = arm.step.loaded() if isinstance(arm.step, NamedStep) else arm.step
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name}: {one_line(error)}") from error
        self.states = [arm.start]
        self._indices = {arm.start: 0}
        self._reached = [1]
        self._first = array("q", [0])
        self._chances = array("d")
        self._next = array("i")
        self._costs = array("d")
        self._room = MOST_OUTCOMES

    def _refusal(self, state: Any, action: int, cause: str) -> ValueError:
        return ValueError(f"{self._name}, in the state {state} with the action {action}: {cause}")

    def _outcomes(self, state: Any, action: int) -> list[Any]:
        """Call the user's function. One that yields without end is cut off beyond the limit."""
        try:
            outcomes = self._step(state, action)
            if hasattr(outcomes, "__iter__"):
                return list(islice(outcomes, MOST_OUTCOMES + 1))
        except Exception as error:
            raise self._refusal(state, action, f"step failed: {one_line(error)}") from error
        cause = f"step must return a list of outcomes, not {brief(outcomes)}; if the action is not allowed, return []"
        raise self._refusal(state, action, cause)

    def _index_of_new(self, state: Any) -> int:
        """Add a state that was not known. A ``ValueError`` says that it cannot be one of this arm."""
        start = self._arm.start
        has_its_form = isinstance(state, tuple) == isinstance(start, tuple)
        if not (has_its_form and len(numbers_in(state)) == len(numbers_in(start)) and is_state(state)):
            raise ValueError
        self._indices[state] = len(self.states)
        self.states.append(state)
        return len(self.states) - 1

    def _add(self, state: Any, action: int) -> None:
        """Add the outcomes of one state and action."""
        outcomes = self._outcomes(state, action)
        for outcome in outcomes:
            try:
                chance, next_state, cost = outcome
                if -ROUNDING <= chance <= 0:
                    continue
                index = self._indices.get(next_state)
                self._next.append(self._index_of_new(next_state) if index is None else index)
                self._chances.append(chance)
                self._costs.append(cost)
            except (TypeError, ValueError, OverflowError):
                raise self._refusal(state, action, self._fault_of(outcome)) from None
        count = len(self._chances) - self._first[-1]
        if action == SILENCE and not count:
            raise self._refusal(state, action, "step gives no outcome, but silence must be allowed in every state")
        self._first.append(len(self._chances))
        self._room -= max(count, 1)
        if self._room < 0 or len(outcomes) > MOST_OUTCOMES:
            raise too_many_outcomes(self._name, self._arm, self._table())

    def _fault_of(self, outcome: Any) -> str:
        """Return what is wrong with an outcome that could not be added."""
        if not (isinstance(outcome, tuple | list) and len(outcome) == 3):
            return f"step must give a list of outcomes (chance, next state, cost), and {brief(outcome)} is none"
        chance, next_state, cost = outcome
        if not is_state((chance, cost)):
            return f"the chance and the cost must be finite numbers, not {brief(chance)} and {brief(cost)}"
        start = self._arm.start
        form = f"a tuple of length {len(start)}, of finite numbers" if isinstance(start, tuple) else "a finite number"
        return f"the next state must be {form}, as start is, and not {brief(next_state)}"

    def _table(self) -> Table:
        actions = self._arm.actions
        first = np.full(len(self.states) * actions + 1, len(self._chances), np.int64)
        first[: len(self._first)] = self._first
        return Table(
            actions=actions,
            states=np.array(self.states, float),
            reached=np.array(self._reached, np.int64),
            first=first,
            chance=np.array(self._chances),
            next=np.array(self._next, np.int32),
            cost=np.array(self._costs),
        )

    def _refuse_any(self, is_wrong: Array, pairs: Array, values: Array, cause: str) -> None:
        """Refuse the first outcome that is wrong. Its value is filled in for the braces in ``cause``."""
        if is_wrong.any():
            at = is_wrong.argmax()
            state, action = divmod(int(pairs[at]), self._arm.actions)
            raise self._refusal(self.states[state], action, cause.format(f"{values[at]:.9g}"))

    def _checked(self, table: Table) -> Table:
        """Refuse a table with an impossible chance or cost. Otherwise return it without the rounding in its chances."""
        pairs = table.pairs()
        sums = np.bincount(pairs, table.chance)[pairs]
        self._refuse_any(~(table.chance > 0), pairs, table.chance, "an outcome has the chance {}")
        self._refuse_any(~(abs(sums - 1) <= ROUNDING), pairs, sums, "the chances must sum to 1, and they sum to {}")
        limit = f"an outcome has the cost {{}}; a cost must be a number within ±{_HIGHEST_COST:g}"
        self._refuse_any(~(abs(table.cost) <= _HIGHEST_COST), pairs, table.cost, limit)
        return table._replace(chance=table.chance / np.where(abs(sums - 1) > _EXACT, sums, 1.0))

    def follow(self, steps: int) -> Table:
        generators = global_state()
        for index, state in enumerate(self.states):  # the list grows meanwhile
            if index == self._reached[-1]:
                self._reached.append(len(self.states))
            if len(self._reached) > steps:
                break
            for action in range(self._arm.actions):
                self._add(state, action)
        if global_state() != generators:
            notify(
                f"{self._name}: step seems to draw random numbers, but it is called only once for a state and an "
                "action; return all outcomes with their chances instead"
            )
        return self._checked(self._table())


def states_and_table(arm: Arm, steps: int, name: str) -> tuple[list[Any], Table]:
    """Return an arm's states as its ``step`` gave them, and the table of ``table_of``."""
    search = _Search(arm, name)
    return search.states, search.follow(steps)


def table_of(arm: Arm, steps: int, name: str) -> Table:
    """Return the table of all that can happen to an arm in so many QIs. A refusal calls the arm by ``name``."""
    return _Search(arm, name).follow(steps)
