"""The registered ids. A released id never changes its behaviour: a change gets the next ``-vN``."""

from typing import Any

import gymnasium as gym

DEFAULT_ID = "VoISched-v0"
ENTRY_POINT = "voi_gym.envs.single:VoISchedEnv"

SUITE: dict[str, dict[str, Any]] = {
    DEFAULT_ID: {},
    "VoISchedSmall-v0": {"num_sensors": 12, "layout_seed": 1, "sensing_range": 60.0},
    "VoISchedSlow-v0": {"process_noise": (0.002, 0.002, 0.0005, 0.0005)},
    "VoISchedLossy-v0": {"outage_probability": 0.1},
    "VoISchedBattery-v0": {"battery_energy": 5.0},
    "VoISchedLarge-v0": {"num_sensors": 600},
}


def register() -> None:
    for env_id, parameters in SUITE.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point=ENTRY_POINT,
                vector_entry_point="voi_gym.envs.vector:VoISchedVectorEnv",
                kwargs=parameters,
            )
