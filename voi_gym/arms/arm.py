"""An arm as users give it."""

import math
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Self

from ..scenario.defaults import MAX_FEATURES
from ..tools import checks
from ..tools.messages import brief
from .steps import MatrixStep, NamedStep, as_state

_ACTIONS = checks.whole(2, 1000)


def numbers_in(state: Any) -> tuple[Any, ...]:
    """Return the numbers of a state, which may be a single one."""
    return state if isinstance(state, tuple) else (state,)


def is_state(value: Any) -> bool:
    """Return whether a value is a finite number, or a tuple of such."""
    try:
        return all(map(math.isfinite, numbers_in(value)))
    except (TypeError, OverflowError):
        return False


@dataclass(frozen=True)
class Arm:
    """One sensor as a small Markov decision process. It goes in ``arms``.

    Action 0 is silence, and must always be allowed. Every other action sends a packet, and takes a slot. In each QI,
    the arm draws one of the outcomes of its state and its action.

    ``step`` is called when the scenario is made, once for each action in each state that an episode can act in.
    Episodes are then played from tables. All arms together may have 2,000,000 outcomes. Equal arms count once, and an
    action that is not allowed counts as one outcome.

    Args:
        step: ``step(state, action)`` returns or yields each outcome as ``(chance, next state, cost)``. An outcome with
            the chance 0 is ignored. If there are none, the action is not allowed in that state. Costs may be negative.
            In a scenario file, it is written ``"file.py:function"``, and a table ``keywords`` is passed on to it.
        start: The first state. A state is a number, or a tuple of up to 32 numbers, and keeps its length.
        actions: The number of actions, with silence.
    """

    step: Any = field(hash=False)  # a user's object may have no hash
    start: Any
    actions: int = 2

    def __post_init__(self) -> None:
        stored = vars(self)
        step = checks.function()("step", self.step)
        stored["step"] = NamedStep(step) if isinstance(step, str) else step
        stored["start"] = as_state(checks.as_lists(self.start))
        if not (is_state(self.start) and 0 < len(numbers_in(self.start)) <= MAX_FEATURES):
            raise ValueError(
                f"start must be a finite number, or a tuple of 1 to {MAX_FEATURES} of them, not {brief(self.start)}"
            )
        stored["actions"] = _ACTIONS("actions", self.actions)

    @classmethod
    def from_matrices(cls, transition: Any, cost: Any, start: int = 0) -> Self:
        """An arm whose states are the numbers from 0 to S - 1.

        Args:
            transition: (actions, S, S) Each row has the chances of the next state. Each action's matrix may be dense
                or sparse. A row of zeros means that the action is not allowed in that state.
            cost: (actions, S) What a QI costs, by its action and the state that it begins in.
            start: The first state.
        """
        step = MatrixStep(transition, cost)
        return cls(step, checks.whole(0, step.states - 1)("start", start), step.actions)

    def whittle_indices(self, depth: int = 100) -> dict[Any, float]:
        """Whittle's index of each state within ``depth`` QIs of the start, for the mean cost of an endless episode.

        A state's index is the price of a packet at which silence and sending are equally good there. It is -inf where
        silence is best at any price, as where sending is not allowed, and inf where it never is. The arm must have two
        actions, and at most 8,000 states. Where those have no end, it is followed beyond ``depth`` until five digits
        stand. An arm that is not indexable raises a ``ValueError``.
        """
        indices = resolve_name(f"{__package__}.indices")  # it builds on this module, and is slow to import
        return indices.whittle_indices(self, checks.whole(0)("depth", depth))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
