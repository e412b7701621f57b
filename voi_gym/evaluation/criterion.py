"""What a leaderboard ranks by."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..agents.base import DEFAULT_BUDGET
from ..agents.metrics import POSITION_RMSE
from ..model.objective import ERROR
from ..model.types import Array
from ..scenario.rules import check_has_requirements, rules_of
from ..tools.checks import choice, number
from ..tools.messages import option
from .entries import Entry
from .protocol import Protocol

_ROUNDING = 1e-12  # a share that equals the budget keeps it, however it was summed


@dataclass(frozen=True)
class Criterion:
    """What a leaderboard ranks by: the cost, the position's real error, or the power within a budget.

    Attributes:
        rank_by: ``"cost"``, ``"error"`` or ``"power"``.
        max_violation: The budget, which is the largest share of the QIs in which a ranked agent may violate a
            requirement. It is None unless the ranking is by power.
    """

    rank_by: str = "cost"
    max_violation: float | None = None

    @classmethod
    def of(cls, rank_by: str, max_violation: float | None) -> "Criterion":
        """Make the criterion that a user's arguments ask for."""
        if choice("cost", "error", "power")("rank_by", rank_by) == "power":
            budget = DEFAULT_BUDGET if max_violation is None else max_violation
            return cls(rank_by, number(0, 1)(option("max_violation"), budget))
        if max_violation is not None:
            raise ValueError(f"{option('max_violation')} is the budget of {option('rank_by', 'power')}; pass that too")
        return cls(rank_by)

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
        return values

    def ratio(self, means: Array | float, of_yardstick: Array | float) -> Array:
        """Return the ratio of the figures that tables show, from means of ``values``. The error's figure is a root."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.divide(means, of_yardstick)
            return np.sqrt(ratio) if self.rank_by == "error" else ratio

    def ratio_key(self, yardstick: str) -> str:
        """Return the key under which files hold that ratio."""
        return f"ratio_to_{yardstick}" if self.rank_by == "cost" else f"{self.rank_by}_ratio_to_{yardstick}"

    def __str__(self) -> str:
        return self.rank_by if self.max_violation is None else f"power with max_violation={self.max_violation:g}"

    def allows(self, violation_share: float) -> bool:
        """Return whether an agent that violates in this share of the QIs gets a rank."""
        return self.max_violation is None or violation_share <= self.max_violation + _ROUNDING


def shared_criterion(criteria: Iterable[Criterion]) -> Criterion:
    """Return the criterion of results that are joined. The default gives way to any other, and two others clash."""
    chosen = sorted(set(criteria) - {Criterion()}, key=str)
    if len(chosen) > 1:
        raise ValueError(
            f"cannot merge results that are ranked by {chosen[0]} with those ranked by {chosen[1]}; choose one for "
            "all, as in: voi-gym leaderboard --load FILES --max-violation 0.05, or --rank-by error"
        )
    return chosen[0] if chosen else Criterion()
