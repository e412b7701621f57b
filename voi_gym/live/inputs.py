"""Checking what a live system hands to the twin, before anything is changed."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..model.types import Array
from ..scenario.compile import noise_root
from ..scenario.scenario import Scenario
from ..tools.messages import brief, unknown

_LARGEST = 1e12


class Inputs:
    def __init__(self, scenario: Scenario, kind: Array) -> None:
        self._index = {str(name): index for index, name in enumerate(scenario.sensor_ids)}
        self._roots, self._kind = [noise_root(each) for each in scenario.sensor_kinds], kind

    def _indices(self, ids: Iterable[Any], hint: str = "") -> list[int]:
        found: dict[int, None] = {}
        for name in ids:
            if str(name) not in self._index:
                raise ValueError(unknown("sensor", str(name), self._index) + hint)
            if self._index[str(name)] in found:
                raise ValueError(f"sensor {str(name)!r} is given twice{hint}")
            found[self._index[str(name)]] = None
        return list(found)

    def mask(self, reachable: Any) -> Array:
        """(M) booleans, from booleans or from ids."""
        if isinstance(reachable, str | bytes | Mapping) or not isinstance(reachable, Iterable):
            raise ValueError(
                f"reachable must be a list of sensor ids, or a boolean for each sensor, not {brief(reachable)}"
            )
        values, mask = list(reachable), np.zeros(len(self._index), bool)
        if values and all(isinstance(value, bool | np.bool_) for value in values):
            if len(values) != len(mask):
                raise ValueError(f"reachable has {len(values)} booleans, but there are {len(mask)} sensors")
            return np.array(values)
        zeros_and_ones = len(values) == len(mask) and {str(value) for value in values} <= {"0", "1", "0.0", "1.0"}
        mask[self._indices(values, "; a mask must hold booleans" if zeros_and_ones else "")] = True
        return mask

    def readings(self, measurements: Any) -> dict[int, Array]:
        """Whitened readings by sensor index, in ascending order."""
        if not isinstance(measurements, Mapping):
            raise ValueError(f"measurements must be a dict from sensor ids to readings, not {brief(measurements)}")
        whitened = {}
        for sensor, (name, reading) in zip(self._indices(measurements), measurements.items(), strict=True):
            root = self._roots[self._kind[sensor]]
            try:
                values = np.atleast_1d(reading)
            except ValueError:
                values = np.empty(0)
            if values.shape != (len(root),) or values.dtype.kind not in "iuf" or not (np.abs(values) < _LARGEST).all():
                raise ValueError(
                    f"the reading of sensor {str(name)!r} must be {len(root)} finite numbers below {_LARGEST:g}, "
                    f"not {brief(reading)}; nothing was updated"
                )
            whitened[sensor] = np.linalg.solve(root, values.astype(float))
        return dict(sorted(whitened.items()))
