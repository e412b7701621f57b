"""What a leaderboard ranks by."""

from dataclasses import dataclass

from ..agents.base import DEFAULT_BUDGET
from ..agents.metrics import POSITION_RMSE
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
            raise ValueError(
                f"{rules_of(protocol.scenario).subject} have no position to rank by; rank by cost, with "
                "objective='error' for the real error"
            )

    def values(self, entry: Entry) -> Array:
        """Return what is ranked, as (runs, episodes). Less is better. An older file that lacks it is refused."""
        values = {"cost": entry.costs, "error": entry.errors, "power": entry.powers}[self.rank_by]
        if values is None:
            lacking = "position errors" if self.rank_by == "error" else "power in each episode"
            raise ValueError(f"{entry.name!r} was saved without its {lacking}; play it again to rank by {self.rank_by}")
        return values

    def allows(self, violation_share: float) -> bool:
        """Return whether an agent that violates in this share of the QIs gets a rank."""
        return self.max_violation is None or violation_share <= self.max_violation + _ROUNDING
