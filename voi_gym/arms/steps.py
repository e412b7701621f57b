"""The forms in which an arm's ``step`` may be given other than as a function: by name, as matrices, or as a list."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..tools.imports import load_object
from ..tools.messages import one_line

Outcomes = Iterable[tuple[float, Any, float]]  # each is a chance, the next state, and a cost
Step = Callable[[Any, int], Outcomes]  # from a state and an action


def as_state(value: Any) -> Any:
    """Return a list as a tuple, which is how a file gives a state of several numbers. All else stays as it is."""
    return tuple(value) if isinstance(value, list) else value


@dataclass(frozen=True)
class NamedStep:
    """A function that is named by text, as in a scenario file, with some keywords filled in."""

    step: str
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def loaded(self) -> Step:
        return partial(load_object(self.step), **self.keywords)

    def __call__(self, state: Any, action: int) -> Outcomes:
        return self.loaded()(state, action)


def _sparse(matrix: Any) -> Any:
    """Return a dense or a sparse matrix as compressed rows. Equal matrices have their entries in the same order."""
    from scipy.sparse import csr_array  # slow to import

    rows = csr_array(matrix, dtype=float, copy=True)
    rows.sum_duplicates()
    return rows


class MatrixStep:
    """The step of an arm whose states are the rows of a transition matrix for each action."""

    def __init__(self, transition: Any, cost: Any) -> None:
        needs = "transition must have the shape (actions, S, S), and cost the shape (actions, S)"
        try:
            self._transition = [_sparse(matrix) for matrix in transition]
            self._cost = np.array(cost.toarray() if hasattr(cost, "toarray") else cost, float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{needs}, but: {one_line(error)}") from None
        self.actions = len(self._transition)
        self.states = self._transition[0].shape[0] if self._transition else 0
        shapes = [matrix.shape for matrix in self._transition]
        if set(shapes) != {(self.states, self.states)} or self._cost.shape != (self.actions, self.states):
            found = " and ".join(map(str, dict.fromkeys(shapes)))
            raise ValueError(f"{needs}, not {self.actions} × {found} and {self._cost.shape}")

    def __call__(self, state: int, action: int) -> Outcomes:
        matrix = self._transition[action]
        row = slice(matrix.indptr[state], matrix.indptr[state + 1])
        cost = self._cost[action, state].item()
        pairs = zip(matrix.data[row].tolist(), matrix.indices[row].tolist(), strict=True)
        return [(chance, next_state, cost) for chance, next_state in pairs]


class ListedStep:
    """The step of an arm that was saved without its function.

    Args:
        text: A list in JSON, with a row [state, action, chance, next state, cost] for each outcome.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._outcomes: dict[Any, dict[int, list[Any]]] = {}
        try:
            for state, action, chance, next_state, cost in json.loads(text):
                of_state = self._outcomes.setdefault(as_state(state), {})
                of_state.setdefault(action, []).append((chance, as_state(next_state), cost))
        except (TypeError, ValueError) as error:
            raise ValueError(
                "outcomes must be text, with a list of rows [state, action, chance, next state, cost] in JSON, but: "
                f"{one_line(error)}"
            ) from None

    def __call__(self, state: Any, action: int) -> Outcomes:
        if state not in self._outcomes:
            raise ValueError(
                "the arm was saved with the outcomes of a shorter horizon; lower horizon, or give the arm's function"
            )
        return self._outcomes[state].get(action, [])
