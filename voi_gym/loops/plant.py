"""A plant as users give it, and its checks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..tools import checks
from ..tools.messages import brief, unknown
from .regulator import Loop, closed

_MATRICES = {  # with their rows and columns
    "transition": ("K", "K", checks.MATRIX),
    "input": ("K", "U", checks.MATRIX),
    "output": ("D", "K", checks.MATRIX),
    "process_noise": ("K", "K", checks.covariance(definite=False)),
    "sensor_noise": ("D", "D", checks.covariance(definite=True)),
    "state_cost": ("K", "K", checks.covariance(definite=False)),
    "control_cost": ("U", "U", checks.covariance(definite=True)),
}


def _as_rows(name: str, value: Any) -> Any:
    """A number is a 1 × 1 matrix, and a flat list is one input's column or one output's row."""
    if isinstance(value, int | float | np.number):
        return [[value]]
    flat = isinstance(value, list | tuple | np.ndarray) and all(np.isscalar(each) for each in value)
    return {"input": [[each] for each in value], "output": [value]}.get(name, value) if flat else value


@dataclass(frozen=True)
class Plant:
    """A linear system under control: s ← A s + B u + w, read as y = H s + v, at the cost sᵀQs + uᵀRu in each QI.

    It has K features, U inputs and D values in a reading. A number stands for a 1 × 1 matrix. A flat list stands for
    the diagonal of W, V, Q or R, for the one column of B, or for the one row of H.

    Args:
        transition: A, (K, K).
        input: B, (K, U).
        output: H, (D, K).
        process_noise: W, the covariance of w, (K, K).
        sensor_noise: V, the covariance of v, (D, D). It must be positive definite.
        state_cost: Q, (K, K).
        control_cost: R, (U, U). It must be positive definite.
    """

    transition: Any
    input: Any
    output: Any
    process_noise: Any
    sensor_noise: Any
    state_cost: Any
    control_cost: Any

    def __post_init__(self) -> None:
        for name, (_, _, check) in _MATRICES.items():
            object.__setattr__(self, name, check(f"a plant's {name}", _as_rows(name, getattr(self, name))))
        sizes = {"K": len(self.transition), "U": len(self.input[0]), "D": len(self.output)}
        for name, (rows, columns, _) in _MATRICES.items():
            if (found := np.shape(getattr(self, name))) != (wanted := (sizes[rows], sizes[columns])):
                raise ValueError(
                    f"a plant's {name} must have the shape ({rows}, {columns}) = {wanted}, not {found}; K counts the "
                    "rows of transition, U the columns of input, and D the rows of output"
                )


@lru_cache(1024)
def loop_of(plant: Plant) -> Loop:
    return closed(**{name: np.array(matrix) for name, matrix in vars(plant).items()})


def _plant(value: Any) -> Plant:
    if isinstance(value, Plant):
        return value
    keys = list(_MATRICES)
    if not isinstance(value, Mapping):
        raise ValueError(f"it must be a Plant, or a table of {', '.join(keys)}, not {brief(value)}")
    if strangers := [key for key in value if key not in keys]:
        raise ValueError(unknown("key of a plant", strangers[0], keys))
    if lacking := [key for key in keys if key not in value]:
        raise ValueError(f"it lacks {', '.join(lacking)}")
    return Plant(**value)


class PlantsCheck:
    """A refusal names the plant by its index."""

    def __init__(self, most: int) -> None:
        self._most, self.allowed = most, f"a list of 1 to {most:,} plants"

    def __call__(self, name: str, value: Any) -> tuple[Plant, ...]:
        if not (isinstance(value, list | tuple) and 0 < len(value) <= self._most):
            raise ValueError(f"{name} must be {self.allowed}, not {brief(value)}")
        plants = []
        for at, each in enumerate(value):
            try:
                plants.append(_plant(each))
                loop_of(plants[-1])
            except ValueError as error:
                raise ValueError(f"{name}[{at}]{' ' if len(plants) > at else ': '}{error}") from None
        return tuple(plants)
