"""The parameters of ``VoISchedFrequency-v0``."""

from typing import Any

FREQUENCY_ID = "VoISchedFrequency-v0"

_CHANCES = (0.8, 0.85, 0.9, 0.95, 0.99)  # of a delivery, at each level
FREQUENCY: dict[str, Any] = {
    "plants": tuple(
        {"transition": percent / 100, "output": 1, "process_noise": 1, "sensor_noise": 1}
        for percent in range(103, 131, 3)
    ),
    "conditions": {"transition": ((0.2,) * 5,) * 5, "chance": _CHANCES},
    "frequencies": 5,
}
