"""A scenario's values while its automatic defaults are being worked out."""

from typing import Any

import numpy as np

Settings = dict[str, Any]
EKF = "ekf"  # the estimator that is ours, and compiled
MAX_FEATURES = 32
MAX_TARGETS = 10_000


def frozen(array: Any) -> Any:
    return tuple(map(frozen, array)) if np.ndim(array) else float(array)


def default(settings: Settings, name: str, value: Any) -> None:
    if settings[name] is None:
        settings[name] = frozen(value) if isinstance(value, np.ndarray) else value


def need_size(settings: Settings, what: str, size: int) -> None:
    features = len(settings["required_variance"])
    if size != features:
        raise ValueError(f"{what} is for K = {size} features, but required_variance has {features} values")


def at_rest(centre: tuple[float, ...], dimensions: int, features: int) -> tuple[float, ...]:
    """The state that is at the centre, and zero otherwise."""
    position = centre[:dimensions]
    return position + (0.0,) * (features - len(position))
