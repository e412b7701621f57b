"""A scenario's values while its automatic defaults are being worked out."""

from typing import Any

import numpy as np

Settings = dict[str, Any]
EKF = "ekf"  # the estimator that is ours, and compiled
MAX_FEATURES = 32
MAX_TARGETS = 10_000


def frozen(array: Any) -> Any:
    """Return an array as nested tuples of floats, which a frozen scenario can hold."""
    return tuple(map(frozen, array)) if np.ndim(array) else float(array)


def default(settings: Settings, name: str, value: Any) -> None:
    """Give a parameter this value, unless it has one."""
    if settings[name] is None:
        settings[name] = frozen(value) if isinstance(value, np.ndarray) else value


def need_size(settings: Settings, what: str, size: int) -> None:
    """Refuse something that is sized for another number of features than the scenario has."""
    features = len(settings["required_variance"])
    if size != features:
        raise ValueError(f"{what} is for K = {size} features, but required_variance has {features} values")


def at_rest(centre: tuple[float, ...], dimensions: int, features: int) -> tuple[float, ...]:
    """Return the state whose position is the centre, and whose other features are 0."""
    position = centre[:dimensions]
    return position + (0.0,) * (features - len(position))
