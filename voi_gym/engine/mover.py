"""Dynamics as Python sees them: a batch of states in, the next states and their Jacobians out."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.motion import constant_velocity, move_all
from ..model.types import Array, Model
from ..scenario.scenario import Scenario
from ..tools.imports import load_object
from ..tools.messages import brief


class _UserFunction:
    """f(state) or f(state, n), with its result checked."""

    def __init__(self, name: str, source: Any, shape: tuple[int, ...]) -> None:
        self._name, self._source, self._shape = name, source, shape
        self._function: Callable[..., Any] = load_object(source) if isinstance(source, str) else source
        if not callable(self._function):
            raise ValueError(f"{name} must be a function, and {source!r} is not")
        try:
            declared = list(inspect.signature(self._function).parameters.values())
        except ValueError:  # some built-ins have no signature
            declared = []
        # A second parameter with a default, such as dt=0.1, is the user's own and must not receive n.
        self._takes_step = len(declared) > 1 and (
            declared[1].default is inspect.Parameter.empty or declared[1].name in ("n", "step")
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _UserFunction, (self._name, self._source, self._shape)

    def __call__(self, state: Array, step: int) -> Array:
        result = self._function(state.copy(), step) if self._takes_step else self._function(state.copy())
        value = np.array(result, dtype=float)
        if value.shape != self._shape or not np.isfinite(value).all():
            raise ValueError(
                f"{self._name} must return finite values of shape {self._shape}, but gave {brief(result)} "
                f"of shape {value.shape} for the state {state.tolist()} in QI {step}"
            )
        return value


class Motion:
    """The scenario's f, without noise."""

    def __init__(self, scenario: Scenario, model: Model) -> None:
        size = len(scenario.required_variance)
        self.compiled = scenario.dynamics == "planar-mass"
        self._mass = model.mass
        self._matrix = self._function = self._jacobian = None
        self._origin = np.array(model.scales.origin)
        if scenario.dynamics == "constant-velocity":
            self._matrix = constant_velocity(size // 2, scenario.interval)
        elif not self.compiled:
            self._function = _UserFunction("dynamics", scenario.dynamics, (size,))
            if scenario.jacobian is not None:
                self._jacobian = _UserFunction("jacobian", scenario.jacobian, (size, size))

    def advance(self, states: Array, steps: Array) -> Array:
        """States (N, K), moved into the QIs steps (N)."""
        if self._function is None:
            return self.linearise(states, steps)[0]
        return np.array([self._function(state, int(step)) for state, step in zip(states, steps, strict=True)])

    def linearise(self, states: Array, steps: Array) -> tuple[Array, Array]:
        """The moved states, and the Jacobians (N, K, K) where they started."""
        jacobians = np.empty((*states.shape, states.shape[1]))
        if self.compiled:
            moved = states.copy()
            move_all(self._mass, steps, moved, jacobians)
            return moved, jacobians
        if self._matrix is not None:
            jacobians[:] = self._matrix
            # Not a matrix product, whose rounding may depend on the size of the batch.
            return (self._matrix * states[:, None, :]).sum(axis=2), jacobians
        for slot, state in enumerate(states):
            jacobians[slot] = (self._jacobian or self._central_differences)(state, int(steps[slot]))
        return self.advance(states, steps), jacobians

    def _central_differences(self, state: Array, step: int) -> Array:
        assert self._function is not None
        widths = 6e-6 * np.maximum(np.abs(state - self._origin), np.cbrt(np.abs(state).max() + 1))
        columns = [
            self._function(state + shift, step) - self._function(state - shift, step) for shift in np.diag(widths)
        ]
        return np.transpose(columns) / ((state + widths) - (state - widths))
