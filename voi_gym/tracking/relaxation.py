"""The convex relaxation of a whole episode, as a semidefinite programme for Clarabel.

In information form, with the track known and with fractions x of packets:

    Y = Z + Σ x · information        the posterior of a QI, from its prior Z
    Z ⪯ (F Y⁻¹ Fᵀ + G Gᵀ)⁻¹           the next prior, for the Jacobian F and the process noise G Gᵀ
    P ⪰ Y⁻¹,   s ≥ diag P - allowance,   s ≥ 0

Both inequalities are linear matrix inequalities by Schur's complement. The cost is weight · Σ s + Σ x · price. The
matrices are put together here, as a modelling layer would take longer than the solver.

Variances may span many orders in an episode, which the solver cannot resolve. So each matrix is measured against what
a guessed schedule makes it, and is near the identity if the guess is good. The solver's answer is the next guess. Its
value is never used: the bound is what ``certificate.py`` can prove from its shares and its prices.
"""

import math

import numpy as np
from scipy import sparse

from ..model.types import Array, Objective
from ..tools.imports import require
from .certificate import Episode, Fractions, Prices, follow, proven_least

GAP = 1e-4  # the bound is within this share of the relaxation's least cost
_NEGLIGIBLE = 1e-7  # in a QI, of the cost of a violation of 1 and a typical packet
_GUESSES = 4


class _Programme:
    """Minimise cost · v, where each constraint puts constant + coefficients · v into a cone."""

    def __init__(self) -> None:
        self.cost: list[Array] = []
        self.cones: list[tuple[str, int]] = []
        self._variables = self._rows = 0
        self._constants: list[Array] = []
        self._entries: list[tuple[Array, Array, Array]] = []

    def variables(self, cost: Array) -> Array:
        self.cost.append(cost)
        self._variables += len(cost)
        return np.arange(self._variables - len(cost), self._variables)

    def require(self, cone: str, constant: Array, *terms: tuple[Array, Array]) -> Array:
        """Each term is some variables and, for each of them, an array of the constant's shape. Returns the rows."""
        self.cones.append((cone, len(constant)))
        if cone == "PSDTriangleConeT":
            columns, rows = np.tril_indices(len(constant))
            scale = np.where(rows == columns, 1, math.sqrt(2))
            constant, terms = (
                constant[rows, columns] * scale,
                tuple((at, each[:, rows, columns] * scale) for at, each in terms),
            )
        for variables, coefficients in terms:
            which, rows = np.nonzero(coefficients)
            self._entries.append((self._rows + rows, variables[which], -coefficients[which, rows]))
        self._constants.append(constant)
        self._rows += len(constant)
        return np.arange(self._rows - len(constant), self._rows)

    def between(self, variables: Array, low: float, high: float) -> None:
        for sign, bound in ((1.0, -low), (-1.0, high)):
            self.cones.append(("NonnegativeConeT", len(variables)))
            self._entries.append((self._rows + np.arange(len(variables)), variables, np.full(len(variables), -sign)))
            self._constants.append(np.full(len(variables), bound))
            self._rows += len(variables)

    def at_most(self, variables: Array, most: float) -> int:
        """Limit the sum of variables that are at most 1 each. Returns the row, or -1 if none is needed."""
        if len(variables) <= most:
            return -1
        return self.require("NonnegativeConeT", np.array([float(most)]), (variables, -np.ones((len(variables), 1))))[0]

    def solve(self, unit: float) -> tuple[Array, Array]:
        """The variables and each row's price, as far as the solver got. ``unit`` is the size of a typical cost."""
        clarabel = require("clarabel", "bound")
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_matrix((values, (rows, columns)), (self._rows, self._variables))
        settings, cones = clarabel.DefaultSettings(), [getattr(clarabel, cone)(size) for cone, size in self.cones]
        settings.verbose, settings.max_threads, settings.chordal_decomposition_enable = False, 1, False
        settings.tol_gap_rel = settings.tol_gap_abs = settings.tol_feas = 1e-9
        no_squares = sparse.csc_matrix((self._variables, self._variables))
        solved = clarabel.DefaultSolver(
            no_squares, np.concatenate(self.cost) / unit, matrix, np.concatenate(self._constants), cones, settings
        ).solve()
        return np.nan_to_num(solved.x), np.nan_to_num(solved.z) * unit


def _placed(size: int, blocks: dict[tuple[int, int], Array], count: int) -> Array:
    """Symmetric matrices of count by count blocks, with the given ones and their mirror images."""
    first = next(iter(blocks.values()))
    whole = np.zeros((*first.shape[:-2], count * size, count * size))
    for (row, column), block in blocks.items():
        own, other = slice(row * size, (row + 1) * size), slice(column * size, (column + 1) * size)
        whole[..., own, other], whole[..., other, own] = block, block.swapaxes(-1, -2)
    return whole


def _improve(objective: Objective, episode: Episode, guess: Fractions, unit: float) -> tuple[Array, Prices]:
    """The best shares and their prices. With the guess's posterior A Aᵀ, the variables are AᵀYA and A⁻¹PA⁻ᵀ."""
    (steps, targets, _), size = episode.reachable.shape, len(objective.required)
    upper, one, programme = np.triu_indices(size), np.eye(size), _Programme()
    basis = np.zeros((len(upper[0]), size, size))
    basis[np.arange(len(basis)), *upper] = basis[np.arange(len(basis)), *upper[::-1]] = 1
    free, same = np.zeros(len(basis)), np.eye(len(basis))
    roots, per_prior = np.linalg.cholesky(guess.posteriors), np.linalg.inv(np.linalg.cholesky(guess.priors))
    sizes = np.einsum("tnkk->tnk", guess.posteriors).clip(objective.allowance)  # the units of the excess
    packets, posteriors = np.full(episode.reachable.shape, -1), [np.empty(0, int)] * targets
    allowances = np.empty(sizes.shape, int)
    for at in np.ndindex(steps, targets):
        (step, target), sensors, root = at, np.flatnonzero(episode.reachable[at]), roots[at]
        shares = packets[at][sensors] = programme.variables(objective.price * episode.power[sensors])
        posterior, covariance = programme.variables(free), programme.variables(free)
        excess, rescale = programme.variables(objective.weight * sizes[at]), per_prior[at] @ root
        brought = (shares, (root.T @ episode.information[at][sensors] @ root)[:, *upper]), (posterior, -same)
        if step == 0:
            programme.require("ZeroConeT", (rescale.T @ rescale)[upper], *brought)
        else:
            prior = programme.variables(free)
            jacobian = per_prior[at] @ episode.jacobians[at] @ roots[step - 1, target]
            factor = per_prior[at] @ episode.noise_factor
            programme.require("ZeroConeT", free, (prior, (rescale.T @ basis @ rescale)[:, *upper]), *brought)
            of_prior = _placed(size, {(0, 0): basis, (0, 1): basis @ jacobian, (0, 2): basis @ factor}, 3)
            programme.require(
                "PSDTriangleConeT",
                _placed(size, {(2, 2): one}, 3),
                (prior, of_prior),
                (posteriors[target], _placed(size, {(1, 1): basis}, 3)),
            )
        inverse = (covariance, _placed(size, {(0, 0): basis}, 2)), (posterior, _placed(size, {(1, 1): basis}, 2))
        programme.require("PSDTriangleConeT", _placed(size, {(0, 1): one}, 2), *inverse)
        variances = np.einsum("bkk->bk", root @ basis @ root.T) / sizes[at]
        allowances[at] = programme.require(
            "NonnegativeConeT", objective.allowance / sizes[at], (excess, one), (covariance, -variances)
        )
        programme.require("NonnegativeConeT", np.zeros(size), (excess, one))
        programme.between(shares, 0.0, 1.0)
        posteriors[target] = posterior
    slots = [programme.at_most(each[each >= 0], objective.slots) for each in packets]
    batteries = [
        programme.at_most(each[each >= 0], most) for each, most in zip(packets.T, episode.packets, strict=True)
    ]
    values, prices = programme.solve(unit)
    prices = np.append(prices, 0.0)  # for the row -1 of a limit that cannot bind
    return values[packets], Prices(prices[allowances] / sizes, prices[slots], prices[batteries])


def relaxed_cost(objective: Objective, episode: Episode) -> float:
    """A mean cost for a QI that is proven to lie below that of every schedule, and close to the least."""
    episode, steps = episode.in_units_of(np.sqrt(objective.required)), len(episode.reachable)
    episode = episode._replace(reachable=episode.reachable & (episode.packets > 0))
    negligible = _NEGLIGIBLE * steps * (objective.weight + objective.price * np.median(episode.power))
    guess = follow(objective, episode, np.ones(episode.reachable.shape))
    proven, reached = 0.0, guess.cost
    for _ in range(_GUESSES):
        shares, prices = _improve(objective, episode, guess, max(guess.cost, negligible) / steps)
        guess = follow(objective, episode, shares)
        proven, reached = max(proven, proven_least(objective, episode, guess, prices)), min(reached, guess.cost)
        if reached - proven <= GAP * reached + negligible:
            return proven / steps
    raise ValueError(
        f"the solver found no bound that is exact to {100 * GAP:g} %: it lies between {proven / steps:.4g} and "
        f"{reached / steps:.4g}. The scenario's numbers may span too many orders; try a shorter horizon"
    )
