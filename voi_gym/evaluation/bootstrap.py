"""The paired bootstrap. Every agent is resampled on the same episodes, so their common luck cancels."""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from ..model.types import Array

RESAMPLES = 4000
Interval = list[float] | None


def resampled_means(costs: Sequence[Array]) -> list[Array]:
    """For each (runs, episodes) array, its mean in each resample. Runs are resampled too, apart for each array."""
    if not costs:
        return []
    stacked, episodes = np.concatenate(costs), costs[0].shape[1]
    generator, means = np.random.default_rng(0), np.empty((RESAMPLES, len(stacked)))
    for resample in means:
        resample[:] = stacked.take(generator.integers(episodes, size=episodes), axis=1).mean(axis=1)
    results = []
    for each, own in zip(
        costs, np.split(means, np.cumsum([len(each) for each in costs[:-1]], dtype=int), axis=1), strict=True
    ):
        picks = np.random.default_rng(zlib.crc32(each.astype(np.float32).tobytes())).integers(len(each), size=own.shape)
        results.append(np.take_along_axis(own, picks, axis=1).mean(axis=1))
    return results


def interval(resamples: Array, episodes: int) -> Interval:
    """The 95 % percentile interval, widened as Student's t would be for few episodes. None for one episode."""
    if episodes < 2 or not np.isfinite(resamples).all():
        return None
    widening = math.sqrt(episodes / (episodes - 1)) * stdtrit(episodes - 1, 0.975) / ndtri(0.975)
    low, middle, high = np.quantile(resamples, [0.025, 0.5, 0.975])
    return [float(middle + widening * (end - middle)) for end in (low, high)]


def rank_ranges(resamples: Sequence[Array], episodes: int) -> list[tuple[int, int]]:
    """Each agent's best and worst rank: only a paired interval that excludes zero separates two agents."""
    ranges = []
    for own in resamples:
        gaps = [gap for other in resamples if (gap := interval(own - other, episodes))]
        ranges.append((1 + sum(low > 0 for low, _ in gaps), len(resamples) - sum(high < 0 for _, high in gaps)))
    return ranges
