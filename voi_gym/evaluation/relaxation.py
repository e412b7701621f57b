"""The convex relaxation of a whole episode, as a semidefinite programme for Clarabel.

In information form, with the track known and with fractions x of packets:

    Y = Z + Σ x · information        the posterior of a QI, from its prior Z
    Z ⪯ (F Y⁻¹ Fᵀ + G Gᵀ)⁻¹           the next prior, for the Jacobian F and the process noise G Gᵀ
    P ⪰ Y⁻¹,   s ≥ diag P - allowance,   s ≥ 0

Both inequalities are linear matrix inequalities by Schur's complement. The cost is weight · Σ s + Σ x · price. All is
scaled so that each requirement is 1. The matrices are put together here, as a modelling layer would take longer than
the solver.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.types import Array, Objective
from ..tools.imports import require


class Episode(NamedTuple):
    """What the relaxation is told, for T QIs."""

    prior: Array  # (N, K, K) of the first QI
    jacobians: Array  # (T, N, K, K) into each QI; the first is not used
    noise_factor: Array  # (K, K)
    information: Array  # (T, N, M, K, K) that a packet brings on average
    reachable: Array  # (T, N, M)
    power: Array  # (M,)
    packets: Array  # (M,) that each battery holds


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

    def require(self, cone: str, constant: Array, *terms: tuple[Array, Array]) -> None:
        """Each term is some variables and, for each of them, an array of the constant's shape."""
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

    def between(self, variables: Array, low: float, high: float) -> None:
        for sign, bound in ((1.0, -low), (-1.0, high)):
            self.cones.append(("NonnegativeConeT", len(variables)))
            self._entries.append((self._rows + np.arange(len(variables)), variables, np.full(len(variables), -sign)))
            self._constants.append(np.full(len(variables), bound))
            self._rows += len(variables)

    def least(self) -> float:
        """The dual's value, which no feasible point can beat."""
        clarabel = require("clarabel", "bound")
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_matrix((values, (rows, columns)), (self._rows, self._variables))
        settings, cones = clarabel.DefaultSettings(), [getattr(clarabel, cone)(size) for cone, size in self.cones]
        settings.verbose, settings.max_threads, settings.chordal_decomposition_enable = False, 1, False
        settings.tol_gap_rel = settings.tol_gap_abs = settings.tol_feas = 1e-7
        no_squares = sparse.csc_matrix((self._variables, self._variables))
        solved = clarabel.DefaultSolver(
            no_squares, np.concatenate(self.cost), matrix, np.concatenate(self._constants), cones, settings
        ).solve()
        if "Solved" not in str(solved.status):
            raise ValueError(
                f"the solver found no bound ({solved.status}); the scenario's numbers may span too many orders"
            )
        return float(min(solved.obj_val, solved.obj_val_dual))


def _placed(size: int, blocks: dict[tuple[int, int], Array], count: int) -> Array:
    """Symmetric matrices of count by count blocks, with the given ones and their mirror images."""
    first = next(iter(blocks.values()))
    whole = np.zeros((*first.shape[:-2], count * size, count * size))
    for (row, column), block in blocks.items():
        own, other = slice(row * size, (row + 1) * size), slice(column * size, (column + 1) * size)
        whole[..., own, other], whole[..., other, own] = block, block.swapaxes(-1, -2)
    return whole


def relaxed_cost(objective: Objective, episode: Episode) -> float:
    """The least mean cost for a QI."""
    (steps, targets, count), size, scale = episode.reachable.shape, len(objective.required), np.sqrt(objective.required)
    upper, one, programme = np.triu_indices(size), np.eye(size), _Programme()
    basis = np.zeros((len(upper[0]), size, size))
    basis[np.arange(len(basis)), *upper] = basis[np.arange(len(basis)), *upper[::-1]] = 1
    free, same, factor = np.zeros(len(basis)), np.eye(len(basis)), episode.noise_factor / scale[:, None]
    packets, posteriors = np.full((steps, targets, count), -1), [np.empty(0, int)] * targets
    for step, target in np.ndindex(steps, targets):
        sensors = np.flatnonzero(episode.reachable[step, target])
        shares = packets[step, target, sensors] = programme.variables(objective.price * episode.power[sensors])
        posterior, covariance = programme.variables(free), programme.variables(free)
        excess = programme.variables(np.full(size, objective.weight))
        brought = [
            (shares, (episode.information[step, target, sensors] * np.outer(scale, scale))[:, *upper]),
            (posterior, -same),
        ]
        if step == 0:
            programme.require(
                "ZeroConeT", np.linalg.inv(episode.prior[target] / np.outer(scale, scale))[upper], *brought
            )
        else:
            prior, jacobian = programme.variables(free), episode.jacobians[step, target] * scale / scale[:, None]
            programme.require("ZeroConeT", free, (prior, same), *brought)
            of_prior = _placed(size, {(0, 0): basis, (0, 1): basis @ jacobian, (0, 2): basis @ factor}, 3)
            programme.require(
                "PSDTriangleConeT",
                _placed(size, {(2, 2): one}, 3),
                (prior, of_prior),
                (posteriors[target], _placed(size, {(1, 1): basis}, 3)),
            )
        inverse = (covariance, _placed(size, {(0, 0): basis}, 2)), (posterior, _placed(size, {(1, 1): basis}, 2))
        programme.require("PSDTriangleConeT", _placed(size, {(0, 1): one}, 2), *inverse)
        programme.require(
            "NonnegativeConeT",
            np.full(size, objective.allowance),
            (excess, one),
            (covariance, -np.einsum("bkk->bk", basis)),
        )
        programme.require("NonnegativeConeT", np.zeros(size), (excess, one))
        programme.between(shares, 0.0, 1.0)
        posteriors[target] = posterior
    limits = [(each, objective.slots) for each in packets] + list(
        zip(packets.transpose(2, 0, 1), episode.packets, strict=True)
    )
    for variables, most in ((each[each >= 0], most) for each, most in limits):
        if len(variables) > most:
            programme.require("NonnegativeConeT", np.array([float(most)]), (variables, -np.ones((len(variables), 1))))
    return max(programme.least(), 0.0) / steps
