"""What every problem's frame is handed, and what their pictures share."""

from typing import NamedTuple, Protocol

import numpy as np

from ..model.types import Array
from ..tools.messages import printable

TRUTH, ESTIMATE, LINK, LOST = "#000000", "#cc79a7", "#009e73", "#e41a1c"


class Past(NamedTuple):
    """A QI that was played."""

    state: Array  # (N, K)
    estimate: Array
    variance: Array
    scheduled: Array  # (N, L)
    delivered: Array
    cost: float
    watts: float | None  # None where power is free
    info: dict[str, Array]  # what the problem adds to ``info``


class Moment(NamedTuple):
    position: Array  # (M, 2)
    kind: Array
    usable: Array
    reachable: Array
    scheduled: Array  # (N, L)
    delivered: Array
    state: Array  # (N, K)
    estimate: Array
    covariance: Array
    history: list[Past]


class Frame(Protocol):
    def draw(self, moment: Moment, title: str) -> Array:
        """(height, width, 3) bytes."""


def heading(moment: Moment, title: str) -> str:
    status = "before the first QI"
    if past := moment.history:
        cost = np.mean([each.cost for each in past])
        watts = "" if past[-1].watts is None else f", {past[-1].watts:.3g} W"
        status = f"QI {len(past)}: {moment.scheduled.sum()} sent{watts}; mean cost {cost:.3g}"
    return f"{printable(title)[-22:]}    {status}".strip()
