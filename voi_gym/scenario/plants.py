"""A plant, and what a scenario with plants leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..model.regulator import Loop, closed
from ..tools import checks
from ..tools.messages import brief, unknown
from .defaults import Settings, default
from .kinds import SensorKind

_MATRICES = {  # with their rows and columns
    "transition": ("K", "K", checks.MATRIX),
    "input": ("K", "U", checks.MATRIX),
    "output": ("D", "K", checks.MATRIX),
    "process_noise": ("K", "K", checks.covariance(definite=False)),
    "sensor_noise": ("D", "D", checks.covariance(definite=True)),
    "state_cost": ("K", "K", checks.covariance(definite=False)),
    "control_cost": ("U", "U", checks.covariance(definite=True)),
}
_SHOWN = (1e-22, 1e16)  # an observation has room for such variances, and for their growth
# The parameters that make no sense for plants, by the reason.
_LEFT_OUT = {
    "each moves by its own matrices": (
        *("dynamics", "jacobian", "batched_dynamics", "process_noise", "mass", "driving_force", "driving_frequency"),
        *("centring_force", "drag"),
    ),
    "each begins as a perfect network would have left it": ("initial_mean", "initial_spread", "initial_covariance"),
    "their states are no places": ("position_dimensions", "sensor_height", "target_height"),
    "each has a sensor of its own, which its output and sensor_noise describe": (
        *("sensor_kinds", "position_variance", "velocity_variance", "sensing_range"),
    ),
    "their sensors run the filters, and send finished estimates": ("estimator", "outlier_gate"),
    "their states depend on the schedule, so no recording can stand in": (
        *("trajectory_file", "trajectory_columns", "trajectory_ids", "trajectory_offset", "max_gap"),
        *("measurements_file", "measurements_columns", "measurements_lag", "calibration_share"),
    ),
}
LEFT_OUT = {name: reason for reason, names in _LEFT_OUT.items() for name in names}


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


def settle_plants(settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
    """Set the parameters that follow from the plants, and refuse those that contradict them."""
    count, features = len(settings["plants"]), max(len(plant.transition) for plant in settings["plants"])
    kinds = (SensorKind("estimate", np.eye(features)),)  # a packet holds a value for each feature
    default(settings, "sensor_kinds", kinds)
    for name, reason in LEFT_OUT.items():
        if settings[name] != (kinds if name == "sensor_kinds" else defaults[name]):
            raise ValueError(f"{name} makes no sense for plants, as {reason}; leave it out")
    for name in ("num_targets", "num_sensors"):
        if given.get(name, count) != count:
            raise ValueError(
                f"{name} is {given[name]}, but each of the {count} plants is one target with one sensor; leave it out"
            )
    required = given.get("required_variance", (1.0,) * features)
    if len(required) != features:
        raise ValueError(f"required_variance has {len(required)} values, but the largest plant has K = {features}")
    for at, loop in enumerate(map(loop_of, settings["plants"])):
        ratio = max(loop.prior.diagonal() / required[: len(loop.prior)])
        if loop.process_noise.any() and not _SHOWN[0] < ratio < _SHOWN[1]:
            raise ValueError(
                f"plants[{at}] has a variance of {ratio:.3g} times required_variance, which the observation cannot "
                "hold; give its state in other units, or set required_variance"
            )
    settings.update(num_targets=count, num_sensors=count, required_variance=required)
    settings["objective"] = given.get("objective", "control")
