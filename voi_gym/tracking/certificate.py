"""The cost of a schedule with fractions of packets, and a proof of how far below it any other can lie.

That cost is convex in the fractions, so its tangent at any schedule lies below it everywhere. The least of the tangent
is thus a bound, however roughly the schedule was found. All is scaled so that each requirement is 1.
"""

from typing import NamedTuple

import numpy as np

from ..model.types import Array, Objective


class Episode(NamedTuple):
    """What the relaxation is told, for T QIs."""

    prior: Array  # (N, K, K) of the first QI
    jacobians: Array  # (T, N, K, K) into each QI; the first is not used
    noise_factor: Array  # (K, K)
    information: Array  # (T, N, M, K, K) that a packet brings on average
    reachable: Array  # (T, N, M)
    power: Array  # (M,)
    packets: Array  # (M,) that each battery holds

    def in_units_of(self, deviations: Array) -> "Episode":
        """With each feature divided by its deviation (K,)."""
        return self._replace(
            prior=self.prior / np.outer(deviations, deviations),
            jacobians=self.jacobians * deviations / deviations[:, None],
            noise_factor=self.noise_factor / deviations[:, None],
            information=self.information * np.outer(deviations, deviations),
        )


class Fractions(NamedTuple):
    """Fractions of packets that the slots and the batteries allow, and what they lead to."""

    shares: Array  # (T, N, M)
    priors: Array  # (T, N, K, K)
    posteriors: Array  # (T, N, K, K)
    cost: float  # summed over the QIs


class Prices(NamedTuple):
    """What a little more of each limit would save. Any values give a bound, and the right ones the best."""

    variance: Array  # (T, N, K) of the allowance
    slot: Array  # (T,)
    packet: Array  # (M,) of a battery


def follow(objective: Objective, episode: Episode, shares: Array) -> Fractions:
    """Run the filter on these shares, after cutting them down to what is allowed."""
    shares = shares.clip(0, 1) * episode.reachable
    shares *= (objective.slots / np.maximum(shares.sum(axis=(1, 2)), objective.slots))[:, None, None]
    shares *= np.minimum(episode.packets / np.maximum(shares.sum(axis=(0, 1)), 1e-300), 1)
    brought, one = np.einsum("tnm,tnmij->tnij", shares, episode.information), np.eye(len(objective.required))
    priors, posteriors = np.empty((2, *brought.shape))
    for step, jacobians in enumerate(episode.jacobians):
        priors[step] = (
            jacobians @ posteriors[step - 1] @ jacobians.swapaxes(1, 2) + episode.noise_factor @ episode.noise_factor.T
            if step
            else episode.prior
        )
        posterior = np.linalg.solve(one + priors[step] @ brought[step], priors[step])
        posteriors[step] = (posterior + posterior.swapaxes(1, 2)) / 2
    excess = (np.einsum("tnkk->tnk", posteriors) - objective.allowance).clip(0).sum()
    cost = objective.weight * excess + objective.price * (shares * episode.power).sum()
    return Fractions(shares, priors, posteriors, float(cost))


def _savings(episode: Episode, schedule: Fractions, weights: Array) -> Array:
    """(T, N, M): how fast each share lowers Σ weights · variances, by the chain rule from the last QI backwards."""
    savings, one = np.empty_like(schedule.shares), np.eye(weights.shape[2])
    by_posterior = np.zeros_like(episode.prior)
    for step in reversed(range(len(savings))):
        posterior, by_posterior = schedule.posteriors[step], by_posterior + weights[step, :, None] * one
        savings[step] = np.einsum("nij,nmij->nm", posterior @ by_posterior @ posterior, episode.information[step])
        kept = posterior @ np.linalg.solve(schedule.priors[step], episode.jacobians[step])
        by_posterior = kept.swapaxes(1, 2) @ by_posterior @ kept
    return savings


def proven_least(objective: Objective, episode: Episode, schedule: Fractions, prices: Prices) -> float:
    """A total cost that no allowed shares go below. Each limit is replaced by a payment for using it."""
    weights, slot, packet = prices.variance.clip(0, objective.weight), prices.slot.clip(0), prices.packet.clip(0)
    savings = _savings(episode, schedule, weights)
    here = (weights * (np.einsum("tnkk->tnk", schedule.posteriors) - objective.allowance)).sum()
    without_packets = here + (savings * schedule.shares).sum()
    slopes = objective.price * episode.power + slot[:, None, None] + packet - savings
    refunds = objective.slots * slot.sum() + packet[packet > 0] @ episode.packets[packet > 0]
    return float(without_packets + slopes[episode.reachable].clip(max=0).sum() - refunds)
