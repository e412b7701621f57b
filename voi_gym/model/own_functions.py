"""Users' own functions of the state: called on batches, checked, and differentiated."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..tools.imports import load_object
from ..tools.messages import brief, notify
from .types import Array

_SLOW_SECONDS = 3.0  # after so long in calls for single states, the user is told how to batch them
_MANY_STATES = 32  # only batches of at least this size count towards that


class OwnFunction:
    """A user's function f(state, extra), where ``extra`` is the QI or the sensor's position.

    Args:
        name: What messages call it.
        source: The function, or text that names it.
        shape: The shape of its result for one state.
        batched: Whether it takes many states at once.
        option: How a user says that it does.
    """

    def __init__(self, name: str, source: Any, shape: tuple[int, ...], batched: bool, option: str) -> None:
        self._arguments = name, source, shape, batched, option
        self._name = name
        self._shape = shape
        self._batched = batched
        self._option = option
        self._function: Callable[..., Any] = load_object(source) if isinstance(source, str) else source
        if not callable(self._function):
            raise ValueError(f"{name} must be a function, and {source!r} is not")
        try:
            declared = list(inspect.signature(self._function).parameters.values())
        except ValueError:  # some built-ins have no signature
            declared = []
        # A second parameter with a default, such as dt=0.1, is the user's own and must not receive n.
        self._takes_extra = len(declared) > 1 and (
            declared[1].default is inspect.Parameter.empty or declared[1].name in ("n", "step", "steps", "position")
        )
        self._seconds = 0.0
        self._verified = not batched

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnFunction, self._arguments

    def raw(self, state: Array, extra: Any) -> Any:
        """Call the function on a copy of its input, and return its result unchecked."""
        return self._function(state.copy(), extra) if self._takes_extra else self._function(state.copy())

    def _checked(self, states: Array, extra: Any, shape: tuple[int, ...]) -> Array:
        """Call the function, and refuse a result that is not finite or has another shape."""
        result = self.raw(states, extra)
        value = np.array(result, dtype=float)
        if self._shape == (1,) and value.shape == shape[:-1]:
            value = value[..., None]
        if value.shape != shape or not np.isfinite(value).all():
            given = f"states of shape {states.shape}" if self._batched else f"the state {states.tolist()} and {extra}"
            raise ValueError(
                f"{self._name} must return finite values of shape {shape}, but gave {brief(result)} "
                f"of shape {value.shape} for {given}"
            )
        return value

    def _verify(self, states: Array, extras: Array, values: Array) -> None:
        """Refuse a batched function that mixes its rows. One written for a single state can do so unnoticed."""
        self._verified = True
        for at in (slice(0, 1), slice(-1, None)):
            if not np.allclose(self._checked(states[at], extras[at].copy(), (1, *self._shape)), values[at], rtol=1e-7):
                self._verified = False
                raise ValueError(
                    f"with {self._option}, {self._name} must treat each row by itself, but it gave a state another "
                    "result in a batch than alone; look for a sum or a norm that lacks axis=-1"
                )

    def __call__(self, states: Array, extras: Array) -> Array:
        """Return the results (E, …) for states (E, K) and extras (E, …)."""
        if not len(states):
            return np.empty((0, *self._shape))
        if self._batched:
            values = self._checked(states, extras.copy(), (len(states), *self._shape))
            if not self._verified and len(states) > 1:
                self._verify(states, extras, values)
            return values
        started = time.perf_counter()
        each = extras.tolist() if extras.ndim == 1 else extras.copy()
        values = np.array([self._checked(*pair, self._shape) for pair in zip(states, each, strict=True)])
        if len(states) >= _MANY_STATES and self._seconds < _SLOW_SECONDS:
            self._seconds += time.perf_counter() - started
            if self._seconds >= _SLOW_SECONDS:
                notify(f"{self._name} is called for one state at a time, which is slow; write it for states (E, K), "
                       f"and set {self._option}")  # fmt: skip
        return values


def central_differences(function: OwnFunction, states: Array, extras: Array, origin: Array) -> Array:
    """Return a function's Jacobians (E, outputs, K), from one call on 2 K shifted copies of the states."""
    size = states.shape[1]
    widths = 6e-6 * np.maximum(np.abs(states - origin), np.cbrt(np.abs(states).max(axis=1, keepdims=True) + 1))
    above = states + widths
    below = states - widths
    shifted = np.tile(states, (2, size, 1, 1))
    for k in range(size):
        shifted[0, k, :, k] = above[:, k]
        shifted[1, k, :, k] = below[:, k]
    values = function(shifted.reshape(-1, size), np.concatenate([extras] * (2 * size)))
    values = values.reshape(2, size, len(states), values.shape[1])
    return (values[0] - values[1]).transpose(1, 2, 0) / (above - below)[:, None, :]
