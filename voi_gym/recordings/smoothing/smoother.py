"""The most likely track and constants, given all readings, and the noise that makes the readings most likely."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .constants import HEIGHT, Constants
from .equations import Equations, Estimate
from .guess import rough_track
from .knots import Knots
from .log import Log
from .measurements import OUTLIER, cauchy_weight, misfit
from .noise import Noise, Residuals

_MOST_ROUNDS = 60
_USUAL_ROUNDS = 8
_SETTLED = 0.03  # a round's change: of the track in its deviations, and of the noise as a share


class Smoothed(NamedTuple):
    """A smoothed track of N knots, by target and then by time, with what was fitted for its M sensors.

    The sensors' values are whitened, and NaN for a sensor without readings.
    """

    times: Array  # (N,)
    target: Array  # (N,)
    states: Array  # (N, 4)
    covariance: Array  # (N, 2, 2) of the position
    knot: Array  # (P,) of each reading
    rejected: Array  # (P,) as outliers
    noise: Noise
    bias: Array  # (M,)
    bias_deviation: Array  # (M,)
    height: float  # above the one that the instruments have
    settled: bool  # whether the rounds came to rest


class Fit(NamedTuple):
    """Where the rounds ended, with all that it takes to go on from there."""

    log: Log
    knots: Knots
    constants: Constants
    at: Estimate
    errors: Array  # (P,)
    noise: Noise
    equations: Equations  # of the last round
    settled: bool

    def step(self, weights: Array) -> Estimate:
        """Return the change that one more round would make, with these weights (P,) on the readings."""
        return Equations(self.knots, self.constants, self.at, self.noise, weights).step(self.errors)


class _Smoother:
    def __init__(self, log: Log) -> None:
        self.knots = Knots(log)
        self.constants = Constants(log)
        self.residuals = Residuals(log, self.knots)

    def errors(self, at: Estimate) -> Array:
        return self.constants.corrected(at.constants).errors(self.knots.at_readings(at.states))[:, 0]

    def improve(self, at: Estimate, noise: Noise) -> tuple[Estimate, Equations]:
        """Take a step of reweighted least squares, which is halved until it lowers the cost."""
        errors = self.errors(at)
        variances = self.residuals.variances(errors, noise.deviation)
        prior = self.constants.precision(at.constants)

        def cost(of: Estimate, its_errors: Array) -> float:
            free = of.constants[self.constants.free]
            of_readings = misfit(np.minimum(its_errors**2 / variances, OUTLIER**2)).sum()
            roughness = (self.knots.roughness(of.states) / noise.manoeuvre).sum()
            of_motion = noise.short_correlation * roughness / noise.density
            return float(of_readings + of_motion + noise.long_correlation * free @ prior @ free)

        squares = errors**2 / variances
        weights = (squares < OUTLIER**2) * cauchy_weight(squares) / variances / noise.short_correlation
        equations = Equations(self.knots, self.constants, at, noise, weights)
        step = equations.step(errors)
        before = cost(at, errors)
        tries = (Estimate(at.states + 0.5**n * step.states, at.constants + 0.5**n * step.constants) for n in range(10))
        return next((each for each in tries if cost(each, self.errors(each)) <= before), at), equations


def _moved(at: Estimate, before: Estimate, covariances: Array) -> float:
    """Return how far a round has moved the track, in units of its standard deviations."""
    moved = np.square(at.states - before.states)[:, :2].sum(axis=1)
    return float(np.sqrt(np.mean(moved / (covariances[:, 0, 0] + covariances[:, 1, 1]))))


def fit_from(log: Log, states: Array, rounds: int, report: Callable[[int], None] = lambda done: None) -> Fit:
    """Fit a log, beginning from rough states (N, 4) at its knots. Each of two stages takes at most so many rounds."""
    smoother = _Smoother(log)
    at = Estimate(states, np.zeros(smoother.constants.size))
    noise = smoother.residuals.first_noise(smoother.errors(at))

    # The noise is fitted while the biases take up all that they can. One that is held back would look like noise.
    for done in range(rounds):
        report(done)
        before = at
        earlier = noise
        at, equations = smoother.improve(at, noise._replace(long_correlation=noise.short_correlation))
        covariances = equations.chain.covariances()
        noise = smoother.residuals.refitted(at.states, smoother.errors(at), equations.leverage(covariances), noise)
        ratios = np.append(noise.deviation / earlier.deviation, np.sqrt(noise.density / earlier.density))
        if max(_moved(at, before, covariances), np.abs(np.log(ratios)).max()) < _SETTLED:
            break

    # Then the biases are trusted only as far as errors that persist allow.
    for _ in range(rounds):
        before = at
        at, equations = smoother.improve(at, noise)
        if (change := _moved(at, before, covariances)) < _SETTLED:
            break
    return Fit(
        log, smoother.knots, smoother.constants, at, smoother.errors(at), noise, equations, change < 10 * _SETTLED
    )


def smooth(log: Log, start: Array | None, report: Callable[[float], None]) -> Fit:
    """Fit a log from scratch. ``start`` is roughly where it begins, or None. ``report`` is told the share done."""
    knots = Knots(log)
    rough = rough_track(log, knots.times, knots.target, start, lambda share: report(share / 3))
    return fit_from(log, rough, _MOST_ROUNDS, lambda done: report(0.9 - 0.57 * 0.2 ** (done / _USUAL_ROUNDS)))


def summarised(fit: Fit) -> Smoothed:
    """Return the results of a fit, with the covariance that the model gives."""
    bias, bias_deviation = np.full((2, len(fit.noise.deviation)), np.nan)
    bias[fit.constants.sensors] = fit.at.constants[:HEIGHT]
    bias_deviation[fit.constants.sensors] = fit.equations.constants_deviations()[:HEIGHT]
    return Smoothed(
        times=fit.knots.times,
        target=fit.knots.target,
        states=fit.at.states,
        covariance=fit.equations.chain.covariances()[:, :2, :2] + fit.equations.covariance_from_constants(),
        knot=fit.knots.of_reading,
        rejected=np.abs(fit.errors) > OUTLIER * fit.noise.deviation[fit.log.measurements.sensor],
        noise=fit.noise,
        bias=bias,
        bias_deviation=bias_deviation,
        height=float(fit.at.constants[HEIGHT]),
        settled=fit.settled,
    )
