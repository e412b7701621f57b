"""Checking what a live system hands to the twin, before anything is changed."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..model.types import Array
from ..scenario.compile import compiled
from ..scenario.scenario import Scenario
from ..tools import checks
from ..tools.messages import brief, notify, unknown

_LARGEST = 1e12


class Inputs:
    """A link is named by its sensor's id, or by (target, id). Its number is target · M + sensor."""

    def __init__(self, scenario: Scenario) -> None:
        self._index = {str(name): index for index, name in enumerate(scenario.sensor_ids)}
        self._instruments, self._targets = compiled(scenario).instruments, scenario.num_targets
        self._features = len(scenario.required_variance)

    def _links(self, name: Any, hint: str) -> range:
        """A sensor's id alone stands for its links to all targets."""
        target, sensor = name if isinstance(name, tuple) and len(name) == 2 else (None, name)
        if str(sensor) not in self._index:
            raise ValueError(unknown("sensor", str(sensor), self._index) + hint)
        links = range(self._index[str(sensor)], self._targets * len(self._index), len(self._index))
        return links if target is None else links[checks.whole(0, self._targets - 1)("a link's target", target) :][:1]

    def _numbered(self, names: Iterable[Any], hint: str = "") -> list[int]:
        found: dict[int, None] = {}
        for name in names:
            for link in self._links(name, hint):
                if link in found:
                    raise ValueError(f"sensor {str(name)!r} is given twice{hint}")
                found[link] = None
        return list(found)

    def mask(self, reachable: Any) -> Array:
        """(N, M) booleans, from booleans or from names."""
        if isinstance(reachable, str | bytes | Mapping) or not isinstance(reachable, Iterable):
            raise ValueError(
                f"reachable must be a list of sensor ids, or a boolean for each sensor, not {brief(reachable)}"
            )
        values, mask = list(reachable), np.zeros((self._targets, len(self._index)), bool)
        flat = [each for value in values for each in (value if isinstance(value, list | np.ndarray) else [value])]
        if flat and all(isinstance(value, bool | np.bool_) for value in flat):
            if len(flat) not in (len(self._index), mask.size):
                raise ValueError(f"reachable has {len(flat)} booleans, but there are {len(self._index)} sensors")
            return mask | np.reshape(flat, (-1, len(self._index)))
        zeros_and_ones = len(flat) in (len(self._index), mask.size) and set(map(str, flat)) <= {"0", "1", "0.0", "1.0"}
        mask.flat[self._numbered(values, "; a mask must hold booleans" if zeros_and_ones else "")] = True
        return mask

    def readings(self, measurements: Any) -> dict[int, Array]:
        """Whitened readings by link, in ascending order, without those that say that they failed."""
        if not isinstance(measurements, Mapping):
            raise ValueError(f"measurements must be a dict from sensor ids to readings, not {brief(measurements)}")
        if len(links := self._numbered(measurements)) > len(measurements):
            raise ValueError("with several targets, a reading's key must be (target, sensor id), as in the plan")
        whitened = {}
        for link, (name, reading) in zip(links, measurements.items(), strict=True):
            sensor = np.array([link % len(self._index)])
            size = self._instruments.sizes[self._instruments.kind[sensor[0]]]
            try:
                values = np.atleast_1d(reading)
            except ValueError:
                values = np.empty(0)
            if values.shape != (size,) or values.dtype.kind not in "iuf" or not (np.abs(values) < _LARGEST).all():
                raise ValueError(
                    f"the reading of sensor {str(name)!r} must be {size} finite numbers below {_LARGEST:g}, "
                    f"not {brief(reading)}; nothing was updated"
                )
            if self._instruments.measurements[self._instruments.kind[sensor[0]]].failed(values).any():
                notify("a range of 0 or less counts as no reading")
                continue
            whitened[link] = self._instruments.whiten(sensor, values.astype(float)[None])[0]
        return dict(sorted(whitened.items()))

    def _each(self, name: str, value: Any, several: bool) -> list[Any]:
        if several and len(value) != self._targets:
            raise ValueError(f"{name} is for {len(value)} targets, but there are {self._targets}")
        return list(value) if several else [value] * self._targets

    def means(self, mean: Any) -> Array:
        """(N, K), from one for all targets or one for each."""
        each = self._each("mean", mean, self._targets > 1 and np.array(mean, object).ndim == 2)
        return np.array([checks.values(checks.FINITE, self._features)("mean", one) for one in each])

    def covariances(self, covariance: Any) -> Array:
        """(N, K, K), from variances or a matrix for all targets, or a matrix for each."""
        each = self._each("covariance", covariance, np.array(covariance, object).ndim == 3)
        matrices = [checks.covariance(definite=False)("covariance", one) for one in each]
        if len(matrices[0]) != self._features:
            raise ValueError(f"covariance must be for K = {self._features} features, not {len(matrices[0])}")
        return np.array(matrices)
