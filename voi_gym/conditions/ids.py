"""The parameters of ``VoISchedHarvest-v0`` and ``VoISchedQuery-v0``."""

import math
from typing import Any

HARVEST_ID = "VoISchedHarvest-v0"
QUERY_ID = "VoISchedQuery-v0"

_ENERGIES = (1, 2, 4)
_SIGNAL_TO_NOISE = (4.0, 0.5)  # of a packet of one unit, in a good and in a bad fade
# These are rounded, so that the id does not depend on a system's exp.
_CHANCES = tuple(tuple(round(math.exp(-1 / (ratio * units)), 12) for units in _ENERGIES) for ratio in _SIGNAL_TO_NOISE)
_FADING = {"transition": ((0.9, 0.1), (0.1, 0.9)), "chance": _CHANCES, "energy": _ENERGIES, "battery": 8}
HARVEST: dict[str, Any] = {
    "plants": tuple({"cost": weight} for weight in (1, 2, 4) * 4),
    "conditions": tuple(_FADING | {"harvest": harvest} for harvest in (0.1, 0.2, 0.3, 0.4) for _ in range(3)),
    "max_connections": 2,
}

_PERIOD = 20
_CYCLE = tuple(tuple(int(coming == (now + 1) % _PERIOD) for coming in range(_PERIOD)) for now in range(_PERIOD))
_AT_QUERIES = tuple(int(now == 0) for now in range(_PERIOD))
QUERY: dict[str, Any] = {
    "plants": ({"cost": 1},) * 12,
    "conditions": tuple({"transition": _CYCLE, "weight": _AT_QUERIES, "chance": n / 100} for n in range(40, 64, 2)),
    "max_connections": 1,
}
