"""What a leaderboard ranks by."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..agents.base import DEFAULT_BUDGET
from ..agents.metrics import POSITION_RMSE
from ..model.objective import ERROR
from ..model.types import Array
from ..scenario.rules import check_has_requirements, rules_of
from ..tools.checks import POSITIVE, choice, number
from ..tools.messages import option
from .entries import Entry
from .protocol import Protocol

_ROUNDING = 1e-12  # a share that equals the budget keeps it, however it was summed


def checked_rate(max_packets: float | None) -> float | None:
    """Return a user's limit on the mean packets in a QI, if there is one."""
    return None if max_packets is None else POSITIVE(option("max_packets"), max_packets)


@dataclass(frozen=True)
class Criterion:
    """What a leaderboard ranks by: the cost, the position's real error, or the power within a budget.

    Attributes:
        rank_by: ``"cost"``, ``"error"`` or ``"power"``.
        max_violation: The budget, which is the largest share of the QIs in which a ranked agent may violate a
            requirement. It is None unless the ranking is by power.
        max_packets: The most packets that a ranked agent may send in a QI on average, or None.
    """

    rank_by: str = "cost"
    max_violation: float | None = None
    max_packets: float | None = None

    @classmethod
    def of(cls, rank_by: str, max_violation: float | None, max_packets: float | None = None) -> "Criterion":
        """Make the criterion that a user's arguments ask for."""
        max_packets = checked_rate(max_packets)
        if choice("cost", "error", "power")("rank_by", rank_by) == "power":
            budget = DEFAULT_BUDGET if max_violation is None else max_violation
            return cls(rank_by, number(0, 1)(option("max_violation"), budget), max_packets)
        if max_violation is not None:
            raise ValueError(f"{option('max_violation')} is the budget of {option('rank_by', 'power')}; pass that too")
        return cls(rank_by, None, max_packets)

    def check(self, protocol: Protocol) -> None:
        """Refuse a protocol whose episodes cannot be ranked in this way."""
        if self.rank_by == "power":
            check_has_requirements(protocol.scenario, "a ranking by power")
        if self.rank_by == "error" and POSITION_RMSE not in protocol.scoring.metrics:
            rules = rules_of(protocol.scenario)
            fix = "rank by cost"
            if rules.heeds(ERROR, protocol.scenario):
                fix += f", with objective={ERROR.name!r} for the real error"
            raise ValueError(f"{rules.subject} have no position to rank by; {fix}")

    def values(self, entry: Entry) -> Array:
        """Return what is ranked, as (runs, episodes). Less is better. An older file that lacks it is refused."""
        values = {"cost": entry.costs, "error": entry.errors, "power": entry.powers}[self.rank_by]
        if values is None:
            lacking = "position errors" if self.rank_by == "error" else "power in each episode"
            raise ValueError(f"{entry.name!r} was saved without its {lacking}; play it again to rank by {self.rank_by}")
        if self.max_packets is not None and entry.packets is None:
            raise ValueError(
                f"{entry.name!r} was saved without its packets in each episode; play it again to rank within "
                f"{option('max_packets')}"
            )
        return values

    def limits(self) -> dict[str, float]:
        """Return the limits that are set, by the keyword under which a factory takes each."""
        limits = {"max_violation": self.max_violation, "max_packets": self.max_packets}
        return {name: value for name, value in limits.items() if value is not None}

    def ratio(self, means: Array | float, of_yardstick: Array | float) -> Array:
        """Return the ratio of the figures that tables show, from means of ``values``. The error's figure is a root."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.divide(means, of_yardstick)
            return np.sqrt(ratio) if self.rank_by == "error" else ratio

    def ratio_key(self, yardstick: str) -> str:
        """Return the key under which files hold that ratio."""
        return f"ratio_to_{yardstick}" if self.rank_by == "cost" else f"{self.rank_by}_ratio_to_{yardstick}"

    def __str__(self) -> str:
        limits = " and ".join(f"{name}={value:g}" for name, value in self.limits().items())
        return f"{self.rank_by} with {limits}" if limits else self.rank_by

    def allows(self, violation_share: float) -> bool:
        """Return whether an agent that violates in this share of the QIs gets a rank."""
        return self.max_violation is None or violation_share <= self.max_violation + _ROUNDING

    def allows_rate(self, packets: float) -> bool:
        """Return whether so many packets in a QI are within the limit."""
        return self.max_packets is None or packets <= self.max_packets * (1 + _ROUNDING)


def shared_criterion(criteria: Iterable[Criterion]) -> Criterion:
    """Return the criterion of results that are joined. The default gives way to any other, and two others clash."""
    chosen = sorted(set(criteria) - {Criterion()}, key=str)
    if len(chosen) > 1:
        raise ValueError(
            f"cannot merge results that are ranked by {chosen[0]} with those ranked by {chosen[1]}; choose one for "
            "all, as in: voi-gym leaderboard --load FILES --max-violation 0.05, or --rank-by error"
        )
    return chosen[0] if chosen else Criterion()
