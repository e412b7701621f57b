"""The paired bootstrap. Every agent is resampled on the same episodes, so their common luck cancels.

Training runs are too few to resample: that would give far too narrow an interval. Their part of the uncertainty is
drawn from the distribution that Student's t gives it, and added.
"""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from ..model.types import Array

RESAMPLES = 4000
_DRAWS_AT_ONCE = 30_000  # they fit into the processor's cache
Interval = list[float] | None


def episode_means(values: Sequence[Array]) -> list[Array]:
    """Return, for each (runs, episodes) array, its mean in each resample of the episodes."""
    if not values:
        return []
    by_episode = [each.mean(axis=0) for each in values]
    episodes = values[0].shape[1]
    generator = np.random.default_rng(0)
    means = np.empty((len(values), RESAMPLES))
    at_once = max(_DRAWS_AT_ONCE // episodes, 1)
    for first in range(0, RESAMPLES, at_once):
        drawn = generator.integers(episodes, size=(min(at_once, RESAMPLES - first), episodes))
        for row, own in enumerate(by_episode):
            means[row, first : first + at_once] = own.take(drawn).mean(axis=1)
    return list(means)


def _widening(episodes: int) -> float:
    return math.sqrt(episodes / (episodes - 1)) * stdtrit(episodes - 1, 0.975) / ndtri(0.975)


def fingerprint_of(values: Array) -> int:
    """Return a seed that depends on the values alone, so that equal rows get equal draws."""
    return zlib.crc32(values.astype(np.float32).tobytes())


def run_errors(values: Array, seed: int | None = None) -> Array:
    """Draw how far the mean of these (runs, episodes) lies from that of all runs that could have been trained.

    The runs' means also differ by their luck in single episodes, which resampling the episodes covers already. That
    part, the residual of a two-way analysis of variance, is taken out. Equal rows get equal draws, and so tie.
    """
    runs, episodes = values.shape
    if runs < 2 or episodes < 2:
        return np.zeros(RESAMPLES)
    generator = np.random.default_rng(fingerprint_of(values) if seed is None else seed)
    residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    luck = np.square(residuals).sum() / ((runs - 1) * (episodes - 1)) / episodes
    normal = generator.standard_normal(RESAMPLES)
    spread = values.mean(axis=1).var(ddof=1) * (runs - 1) / generator.chisquare(runs - 1, RESAMPLES)
    return normal * np.sqrt((spread - luck).clip(0) / runs) / _widening(episodes)  # ``interval`` widens it again


def resampled_means(values: Sequence[Array]) -> list[Array]:
    """Return, for each (runs, episodes) array, draws of its true mean with the uncertainty of runs and episodes."""
    return [means + run_errors(each) for means, each in zip(episode_means(values), values, strict=True)]


def interval(resamples: Array, episodes: int, least: float = -math.inf) -> Interval:
    """Return the 95 % percentile interval, widened as Student's t would be for few episodes. One has none."""
    if episodes < 2 or not np.isfinite(resamples).all():
        return None
    low, middle, high = np.quantile(resamples, [0.025, 0.5, 0.975])
    return [max(float(middle + _widening(episodes) * (end - middle)), least) for end in (low, high)]


def root_interval(resamples: Array, episodes: int) -> Interval:
    """Return the 95 % interval of the square root of a mean, from resamples of that mean."""
    bounds = interval(resamples, episodes, 0.0)
    return bounds and [math.sqrt(end) for end in bounds]


def share_interval(resamples: Array, episodes: int) -> Interval:
    """Return the 95 % interval of a mean share, from resamples of that mean.

    Resampling knows only the episodes that came up, so a share that was always 0 would get no width. The interval
    therefore reaches at least to the chance of an episode of 1 that so many draws could have missed. The same
    holds near 1.
    """
    bounds = interval(resamples, episodes, 0.0)
    missed = 1 - 0.025 ** (1 / episodes)
    return bounds and [min(bounds[0], 1 - missed), min(max(bounds[1], missed), 1.0)]


def is_dominated(values: Array) -> bool:
    """Return whether a few episodes decide the mean, so that no interval can be trusted.

    This is Cochran's rule: a mean is near enough to normal only if the count exceeds 25 times the squared skewness.
    Where the episodes hardly differ, their skewness does not matter.
    """
    deviations = values.mean(axis=0) - values.mean()
    spread = deviations.std()
    skewness = abs(np.mean(deviations**3)) / spread**3 if spread > 0.1 * abs(values.mean()) else 0.0
    return bool(skewness > 2 and len(deviations) < 25 * skewness**2)


def rank_ranges(resamples: Sequence[Array], episodes: int, margin: float = 0.0) -> list[tuple[int, int]]:
    """Return each agent's best and worst rank. Only a paired interval beyond ± margin separates two agents."""
    ranges = []
    for own in resamples:
        gaps = [gap for other in resamples if (gap := interval(own - other, episodes))]
        ranges.append(
            (1 + sum(low > margin for low, _ in gaps), len(resamples) - sum(high < -margin for _, high in gaps))
        )
    return ranges
