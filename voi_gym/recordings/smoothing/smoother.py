"""The most likely track and constants, given all readings, and the noise that makes the readings most likely."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .chain import Chain
from .constants import Constants
from .guess import rough_track
from .heard import OUTLIER, misfit, trust
from .knots import Knots
from .log import Log
from .noise import Noise, Residuals

_MOST_ROUNDS, _USUAL_ROUNDS = 60, 8
_SETTLED = 0.03  # a round's change: of the track in its deviations, and of the noise as a share


class Smoothed(NamedTuple):
    """N knots, by target and then by time. M sensors, with whitened values, and NaN for one without readings."""

    times: Array  # (N,)
    target: Array  # (N,)
    states: Array  # (N, 4)
    covariance: Array  # (N, 2, 2) of the position, with the doubt about the constants
    knot: Array  # (P,) of each reading
    rejected: Array  # (P,) as outliers
    noise: Noise
    bias: Array  # (M,)
    bias_deviation: Array  # (M,)
    height: float  # above the one that the instruments have
    settled: bool  # whether the rounds came to rest


class _Estimate(NamedTuple):
    states: Array  # (N, 4)
    constants: Array


class _Equations:
    """One Gauss-Newton step: the normal equations around an estimate, with the track eliminated from the constants'."""

    def __init__(self, knots: Knots, constants: Constants, at: _Estimate, noise: Noise, weights: Array) -> None:
        from scipy import sparse  # slow to import, and rarely needed

        self._knots, self._free, self._at, self._weights = knots, constants.free, at, weights
        self._prior = constants.precision(at.constants)
        states = knots.at_readings(at.states)
        self._rows = rows = knots.by_knot(constants.corrected(at.constants).rows(states)[:, 0])
        diagonal, below, self._pull = knots.prior(at.states, noise.density * noise.manoeuvre)
        information = np.stack([knots.total((weights * column)[:, None] * rows) for column in rows.T], axis=1)
        self.chain = Chain(diagonal + information, below)
        self._slopes, self._worth = constants.slopes(at.constants, states), noise.brief / noise.lasting  # of a reading
        weighted = self._slopes.multiply(weights[:, None])
        places = (4 * knots.of_reading[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(rows) + 1)
        by_state = sparse.csc_array((rows.ravel(), *places), (at.states.size, len(rows)))
        self._coupling = (by_state @ weighted).tocsc()  # (4 N, free)
        told = (self._slopes.T @ weighted).toarray()
        for place, unit in enumerate(np.eye(len(told))):
            told[place] -= self._coupling.T @ self._shift(unit).ravel()
        self.constants_covariance = np.linalg.inv(self._worth * (told + told.T) / 2 + self._prior)

    def _shift(self, change: Array) -> Array:
        """(N, 4): how far the track moves back if the constants change so."""
        return self.chain.solve((self._coupling @ change).reshape(-1, 4))

    def step(self, errors: Array) -> _Estimate:
        weighted, free = self._weights * errors, self._free
        alone = self.chain.solve(self._pull + self._knots.total(weighted[:, None] * self._rows))
        pull = self._worth * (self._slopes.T @ weighted - self._coupling.T @ alone.ravel())
        change = np.zeros_like(self._at.constants)
        change[free] = self.constants_covariance @ (pull - self._prior @ self._at.constants[free])
        return _Estimate(alone - self._shift(change[free]), change)

    def leverage(self, covariances: Array) -> Array:
        """(P,): the share of its own error by which each reading moves the track."""
        rows, knot = self._rows, self._knots.of_reading
        return self._weights * sum(rows[:, at] * (covariances[knot, at] * rows).sum(axis=1) for at in range(4))

    def doubt_from_constants(self) -> Array:
        """(N, 2, 2): what their covariance adds to that of the positions."""
        total = np.zeros((len(self._pull), 2, 2))
        for change in np.linalg.cholesky(self.constants_covariance).T:
            shift = self._shift(change)[:, :2]
            total += shift[:, :, None] * shift[:, None]
        return total


class _Smoother:
    def __init__(self, log: Log) -> None:
        self.knots, self.constants = Knots(log), Constants(log)
        self.residuals = Residuals(log, self.knots)

    def errors(self, at: _Estimate) -> Array:
        return self.constants.corrected(at.constants).errors(self.knots.at_readings(at.states))[:, 0]

    def improve(self, at: _Estimate, noise: Noise) -> tuple[_Estimate, _Equations]:
        """A step of reweighted least squares, shortened until it lowers the cost."""
        errors = self.errors(at)
        variances = self.residuals.variances(errors, noise.deviation)
        prior = self.constants.precision(at.constants)

        def cost(of: _Estimate, its_errors: Array) -> float:
            free = of.constants[self.constants.free]
            of_readings = misfit(np.minimum(its_errors**2 / variances, OUTLIER**2)).sum()
            of_motion = noise.brief * (self.knots.roughness(of.states) / noise.manoeuvre).sum() / noise.density
            return float(of_readings + of_motion + noise.lasting * free @ prior @ free)

        squares = errors**2 / variances
        weights = (squares < OUTLIER**2) * trust(squares) / variances / noise.brief
        equations = _Equations(self.knots, self.constants, at, noise, weights)
        step, before = equations.step(errors), cost(at, errors)
        tries = (_Estimate(at.states + 0.5**n * step.states, at.constants + 0.5**n * step.constants) for n in range(10))
        return next((each for each in tries if cost(each, self.errors(each)) <= before), at), equations


def _moved(at: _Estimate, before: _Estimate, covariances: Array) -> float:
    """How far a round has moved the track, in its deviations."""
    moved = np.square(at.states - before.states)[:, :2].sum(axis=1)
    return float(np.sqrt(np.mean(moved / (covariances[:, 0, 0] + covariances[:, 1, 1]))))


def smooth(log: Log, start: Array | None, report: Callable[[float], None]) -> Smoothed:
    """``start`` is roughly where the track begins, if that is known. ``report`` is told the share that is done."""
    smoother = _Smoother(log)
    knots, constants = smoother.knots, smoother.constants
    rough = rough_track(log, knots.times, knots.target, start, lambda share: report(share / 3))
    at = _Estimate(rough, np.zeros(len(constants.sensors) + 1))
    noise = smoother.residuals.first_noise(smoother.errors(at))

    # The noise is fitted while the biases take up all that they can. One that is held back would look like noise.
    for done in range(_MOST_ROUNDS):
        report(0.9 - 0.57 * 0.2 ** (done / _USUAL_ROUNDS))
        before, earlier = at, noise
        at, equations = smoother.improve(at, noise._replace(lasting=noise.brief))
        covariances = equations.chain.covariances()
        noise = smoother.residuals.refitted(at.states, smoother.errors(at), equations.leverage(covariances), noise)
        ratios = np.append(noise.deviation / earlier.deviation, np.sqrt(noise.density / earlier.density))
        if max(_moved(at, before, covariances), np.abs(np.log(ratios)).max()) < _SETTLED:
            break

    # Then the biases are trusted only as far as errors that persist allow.
    for _ in range(_MOST_ROUNDS):
        before, (at, equations) = at, smoother.improve(at, noise)
        if (change := _moved(at, before, covariances)) < _SETTLED:
            break
    covariances = equations.chain.covariances()
    bias, bias_deviation = np.full((2, len(noise.deviation)), np.nan)
    deviations = np.zeros_like(at.constants)
    deviations[constants.free] = np.sqrt(equations.constants_covariance.diagonal())
    bias[constants.sensors], bias_deviation[constants.sensors] = at.constants[:-1], deviations[:-1]
    return Smoothed(
        knots.times,
        knots.target,
        at.states,
        covariances[:, :2, :2] + equations.doubt_from_constants(),
        knots.of_reading,
        np.abs(smoother.errors(at)) > OUTLIER * noise.deviation[log.heard.sensor],
        noise,
        bias,
        bias_deviation,
        float(at.constants[-1]),
        change < 10 * _SETTLED,
    )
