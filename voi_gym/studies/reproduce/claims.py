"""The claims of the paper's results section, each as one number and the range in which it holds."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from ...evaluation.bootstrap import interval
from ...model.types import Array
from .evidence import Evidence

CONFIRMED, REFUTED, UNDECIDED = "confirmed", "not confirmed", "undecided"
_CONFIDENT, _NEAREST = "confidence-greedy", "cost-greedy"
_TEN_SLOTS = (_NEAREST, _CONFIDENT, "random")


class Claim(NamedTuple):
    text: str
    measured_as: str
    measure: Callable[[Evidence], Array]  # (1 + resamples,)
    low: float = -inf
    high: float = inf

    def shortfall(self, value: float) -> float:
        """How far outside the range a value lies; negative inside it."""
        return max(self.low - value, value - self.high) if np.isfinite(value) else inf


class Finding(NamedTuple):
    value: float
    interval: list[float] | None
    verdict: str


def judge(claim: Claim, evidence: Evidence) -> Finding:
    """Confirmed if the whole 95 % interval lies in the claim's range, and not confirmed if none of it does."""
    values = claim.measure(evidence)
    bounds = interval(values[1:], len(evidence.seeds))
    low, high = bounds or (-inf, inf)
    verdict = (
        CONFIRMED
        if claim.low <= low and high <= claim.high
        else REFUTED
        if high < claim.low or low > claim.high
        else UNDECIDED
    )
    return Finding(float(values[0]), bounds, verdict)


def _to_least(evidence: Evidence, agent: str, metric: str, others: tuple[str, ...]) -> Array:
    return evidence.mean(agent, metric) / np.min([evidence.mean(other, metric) for other in others], axis=0)


def _settling_step(evidence: Evidence) -> Array:
    above = evidence.curve("voi", "sensors") > 1.1 * evidence.mean("voi", "sensors", first=40)[:, None]
    return 1.0 + np.cumprod(above, axis=1).sum(axis=1)


def _largest_factor(first: Array, second: Array) -> Array:
    return np.maximum(first / second, second / first).max(axis=1)


def _worst_rmse_ratio(evidence: Evidence) -> Array:
    starts = range(0, evidence.task.steps, 10)
    ours, theirs = (np.add.reduceat(evidence.curve(agent, "rmse"), starts, axis=1) for agent in ("voi", _CONFIDENT))
    return _largest_factor(ours, theirs)


def _worst_violation_gap(evidence: Evidence) -> Array:
    greedy = np.minimum(evidence.by_count(_NEAREST, "violated"), evidence.by_count(_CONFIDENT, "violated"))
    return (evidence.by_count("voi", "violated") - greedy).max(axis=1)


def _margin_growth(evidence: Evidence) -> Array:
    margin = np.minimum(evidence.by_count(_NEAREST, "rmse"), evidence.by_count("random", "rmse")) - evidence.by_count(
        "voi", "rmse"
    )
    return margin[:, -1] - margin[:, 0] if len(evidence.counts) > 1 else np.full(len(margin), np.nan)


FOUR_SENSORS = Claim(
    "voi settles at 4 sensors per QI",
    "its sensors from QI 30 on",
    lambda e: e.mean("voi", "sensors", first=30),
    3.5,
    4.5,
)
CLAIMS = (
    FOUR_SENSORS,
    Claim(
        "voi uses more sensors until about QI 30", "first QI within 10 % of its settled count", _settling_step, 20, 40
    ),
    Claim(
        "voi uses half the sensors of the greedy and random agents",
        "its sensors over the fewest of theirs",
        lambda e: _to_least(e, "voi", "sensors", _TEN_SLOTS),
        high=0.55,
    ),
    Claim(
        "voi uses less power than confidence-greedy and random",
        "its power over the lower of theirs",
        lambda e: _to_least(e, "voi", "power", (_CONFIDENT, "random")),
        high=1,
    ),
    Claim(
        "voi uses less power than cost-greedy",
        "its power over cost-greedy's",
        lambda e: _to_least(e, "voi", "power", (_NEAREST,)),
        high=1,
    ),
    Claim(
        "voi violates about as rarely as confidence-greedy",
        "its violation probability minus confidence-greedy's",
        lambda e: e.mean("voi", "violated") - e.mean(_CONFIDENT, "violated"),
        high=0.02,
    ),
    Claim(
        "voi meets all requirements from QI 40 on",
        "its violation probability there",
        lambda e: e.mean("voi", "violated", first=40),
        high=0.02,
    ),
    Claim(
        "bcs uses the least power",
        "its power over the lowest of the others",
        lambda e: _to_least(e, "bcs", "power", ("voi", *_TEN_SLOTS)),
        high=1,
    ),
    Claim(
        "bcs violates most often",
        "its violation probability minus the highest of the others",
        lambda e: (
            e.mean("bcs", "violated") - np.max([e.mean(other, "violated") for other in ("voi", *_TEN_SLOTS)], axis=0)
        ),
        low=0,
    ),
    Claim(
        "voi's RMSE equals confidence-greedy's at every QI",
        "largest factor between the two, in blocks of 10 QIs",
        _worst_rmse_ratio,
        high=1.05,
    ),
    Claim(
        "at every M, voi violates less than both greedy agents",
        "largest difference to the better of them",
        _worst_violation_gap,
        high=0,
    ),
    Claim(
        "at every M, voi's MRMSE equals confidence-greedy's",
        "largest factor between the two",
        lambda e: _largest_factor(e.by_count("voi", "rmse"), e.by_count(_CONFIDENT, "rmse")),
        high=1.05,
    ),
    Claim(
        "voi's MRMSE margin over cost-greedy and random grows with M",
        "margin at the largest M minus that at the smallest",
        _margin_growth,
        low=0,
    ),
)
