"""The paired bootstrap. Every agent is resampled on the same episodes, so their common luck cancels.

Training runs are too few to resample: that would give far too narrow an interval. Their part of the uncertainty is
drawn from the distribution that Student's t gives it. Costs that cannot be negative are skewed, as a run may collapse
but cannot do far better than the others. So that part then acts as a factor on the mean, and is otherwise added.

In simulation with 3 to 10 runs, the interval holds the true mean in 93 to 97 % of trials if the runs' costs are normal.
If they are lognormal or exponential, it does so in 92 to 96 %.
"""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from ..model.types import Array

RESAMPLES = 4000
_DRAWS_AT_ONCE = 30_000  # they fit into the processor's cache
_LARGEST_LOG_FACTOR = 30.0  # far beyond the end of any interval, but no draw overflows
_FEWEST_FOR_A_SIGN_TEST = 6  # episodes. Equal agents win or lose so many in a row with a chance of 3 %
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
    return normal * np.sqrt((spread - luck).clip(0) / runs)


def _log_factors(relative_errors: Array) -> Array:
    """Turn errors that are shares of a positive mean into the logarithms of factors on that mean.

    An error upwards is stretched, as a few runs tend to miss the costly ones, and then also seem to differ less than
    they do. With the stretch, intervals cover lognormal runs as well as normal ones.
    """
    stretch = np.log1p(np.square(relative_errors.clip(0)) / 2)
    return (relative_errors + stretch).clip(max=_LARGEST_LOG_FACTOR)


def _before_widening(errors: Array, episodes: int) -> Array:
    """Shrink the runs' errors by what ``interval`` will widen them for few episodes, which they allow for already."""
    return errors / _widening(episodes) if episodes > 1 else errors


def log_run_errors(relative_errors: Array, episodes: int) -> Array:
    """Return what the runs add to resamples of a mean's logarithm, from their errors as shares of that mean."""
    return _before_widening(_log_factors(relative_errors), episodes)


def _with_run_errors(means: Array, values: Array) -> Array:
    errors = run_errors(values)
    if values.min() >= 0 and values.any():
        errors = means * np.expm1(_log_factors(errors / values.mean()))
    return means + _before_widening(errors, values.shape[1])


def resampled_means(values: Sequence[Array]) -> list[Array]:
    """Return, for each (runs, episodes) array, draws of its true mean with the uncertainty of runs and episodes."""
    return list(map(_with_run_errors, episode_means(values), values))


def resampled_runs(values: Sequence[Array]) -> list[Array]:
    """Return, for each (runs, episodes) array, each run's mean in each resample of the episodes: (runs, resamples)."""
    means = iter(episode_means([run[None] for each in values for run in each]))
    return [np.array([next(means) for _ in each]) for each in values]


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
    A skewness below 2 is harmless, and so is any where the standard deviation is below a tenth of the mean.
    """
    deviations = values.mean(axis=0) - values.mean()
    spread = deviations.std()
    skewness = abs(np.mean(deviations**3)) / spread**3 if spread > 0.1 * abs(values.mean()) else 0.0
    return bool(skewness > 2 and len(deviations) < 25 * skewness**2)


def _is_above(gaps: Array, episodes: int, margin: float) -> bool:
    """Return whether resamples of a paired difference show that it is above the margin.

    One very costly episode can widen the interval to below 0 although every episode is lost, so that case counts too.
    """
    if episodes >= _FEWEST_FOR_A_SIGN_TEST and gaps.min() > margin:
        return True
    bounds = interval(gaps, episodes)
    return bounds is not None and bounds[0] > margin


def rank_ranges(
    resamples: Sequence[Array], episodes: int, margin: float = 0.0, of_runs: Sequence[Array] | None = None
) -> list[tuple[int, int]]:
    """Return each row's best and worst rank.

    A row is worse than another if their paired interval lies above the margin, or if that holds for each of its runs
    against each of the other's.

    Args:
        resamples: The draws of each row's mean.
        of_runs: The draws of each run by itself, as (runs, resamples) for each row. None if no row has several runs.
    """

    def is_worse(row: int, other: int) -> bool:
        if _is_above(resamples[row] - resamples[other], episodes, margin):
            return True
        if of_runs is None:
            return False
        return all(_is_above(own - theirs, episodes, margin) for own in of_runs[row] for theirs in of_runs[other])

    rows = range(len(resamples))
    worse = np.array([[is_worse(row, other) for other in rows] for row in rows])
    return [(1 + int(worse[row].sum()), len(rows) - int(worse[:, row].sum())) for row in rows]
