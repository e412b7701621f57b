"""Users' own functions of the state: called on batches, checked, and differentiated."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..tools.imports import load_object
from ..tools.messages import brief, notify
from .types import Array

_SLOW_SECONDS, _MANY_STATES = 3.0, 32


class OwnFunction:
    """f(state, extra), where ``extra`` is the QI or the sensor's position.

    Args:
        name: What messages call it.
        source: The function, or text that names it.
        shape: Of its result for one state.
        batched: Whether it takes many states at once.
        option: How a user says that it does.
    """

    def __init__(self, name: str, source: Any, shape: tuple[int, ...], batched: bool, option: str) -> None:
        self._arguments = name, source, shape, batched, option
        self._name, self._shape, self._batched, self._option = name, shape, batched, option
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
        self._seconds, self._verified = 0.0, not batched

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnFunction, self._arguments

    def raw(self, state: Array, extra: Any) -> Any:
        return self._function(state.copy(), extra) if self._takes_extra else self._function(state.copy())

    def _checked(self, states: Array, extra: Any, shape: tuple[int, ...]) -> Array:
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
        """A function written for one state can return the right shape for many, by mixing them."""
        self._verified = True
        for at in (slice(0, 1), slice(-1, None)):
            if not np.allclose(self._checked(states[at], extras[at].copy(), (1, *self._shape)), values[at], rtol=1e-7):
                self._verified = False
                raise ValueError(
                    f"with {self._option}, {self._name} must treat each row by itself, but it gave a state another "
                    "result in a batch than alone; look for a sum or a norm that lacks axis=-1"
                )

    def __call__(self, states: Array, extras: Array) -> Array:
        """(E, …) for states (E, K) and extras (E, …)."""
        if not len(states):
            return np.empty((0, *self._shape))
        if self._batched:
            values = self._checked(states, extras.copy(), (len(states), *self._shape))
            if not self._verified and len(states) > 1:
                self._verify(states, extras, values)
            return values
        started, each = time.perf_counter(), extras.tolist() if extras.ndim == 1 else extras.copy()
        values = np.array([self._checked(*pair, self._shape) for pair in zip(states, each, strict=True)])
        if len(states) >= _MANY_STATES and self._seconds < _SLOW_SECONDS:
            self._seconds += time.perf_counter() - started
            if self._seconds >= _SLOW_SECONDS:
                notify(f"{self._name} is called for one state at a time, which is slow; write it for states (E, K), "
                       f"and set {self._option}")  # fmt: skip
        return values


def central_differences(function: OwnFunction, states: Array, extras: Array, origin: Array) -> Array:
    """The Jacobians (E, outputs, K), from one call on 2 K shifted copies of the states."""
    size = states.shape[1]
    widths = 6e-6 * np.maximum(np.abs(states - origin), np.cbrt(np.abs(states).max(axis=1, keepdims=True) + 1))
    above, below = states + widths, states - widths
    shifted = np.tile(states, (2, size, 1, 1))
    for k in range(size):
        shifted[0, k, :, k], shifted[1, k, :, k] = above[:, k], below[:, k]
    values = function(shifted.reshape(-1, size), np.concatenate([extras] * (2 * size)))
    values = values.reshape(2, size, len(states), values.shape[1])
    return (values[0] - values[1]).transpose(1, 2, 0) / (above - below)[:, None, :]
