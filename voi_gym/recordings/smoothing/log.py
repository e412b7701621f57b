"""What the smoother is given."""

from typing import NamedTuple

from ...model.types import Array
from .groups import numbered
from .measurements import Measurements

SHORTEST_BLOCK = 1.0  # s


class Log(NamedTuple):
    """P readings of one number each, by target and then by time. All values are whitened."""

    times: Array  # (P,) seconds
    target: Array  # (P,)
    measurements: Measurements
    period: float  # seconds from one reading of a sensor to its next, as a rule
    fits_bias: bool  # or else the readings are free of it
    fits_height: bool  # or else the instruments have the target's
    fits_scale: bool = False  # of the whole site, as if all ranges were too long by one factor
    suspect: int | None = None  # a sensor whose place is fitted

    @property
    def block_seconds(self) -> float:
        """The length of a block, which is long enough to hear most sensors even if their readings come by chance."""
        return max(SHORTEST_BLOCK, 2 * self.period)

    def blocks(self, length: float = 1.0) -> Array:
        """Return each reading's block (P,). A block has one target's readings in ``length`` times ``block_seconds``."""
        return numbered(self.target, (self.times - self.times.min()) // (length * self.block_seconds))
