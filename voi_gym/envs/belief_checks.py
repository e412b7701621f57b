"""Checks that a belief matches the real error. A planner has only the observation, and so must rely on it."""

import math

import numpy as np

from ..engine.silence import TRIAL_SEED
from ..engine.simulator import episode_key, simulator_for
from ..model.types import Array
from ..scenario.rules import objective_of
from ..scenario.scenario import Scenario, once_per_scenario, with_overflow_dropped

_BELIEFS = 512
_STEPS = 50
_TOLERANCE = 0.1
_SAFE_GATE = 0.999  # from here on, the rejected good readings are too few to show in the cost


def _ratios(scenario: Scenario) -> Array:
    """Return the mean squared error over the claimed variance in random play, as (beliefs, 2 K).

    The first K columns are about the priors, and the others about the posteriors.
    """
    simulator = simulator_for(with_overflow_dropped(scenario), math.ceil(_BELIEFS / scenario.num_targets))
    generator = np.random.default_rng(TRIAL_SEED)
    out = simulator.new_outcome()
    targets = simulator.batch.targets
    simulator.restart([episode_key(generator) for _ in range(simulator.size)])
    tiny = 1e-9 * np.tile(scenario.required_variance, 2)
    ratios = []
    for _ in range(min(scenario.horizon, _STEPS)):
        simulator.advance()
        error = targets.state - targets.mean
        variance = targets.prior.diagonal(0, 1, 2).copy()
        reachable = simulator.reachable
        share = 0.5 * np.minimum(scenario.max_connections / reachable.sum(axis=1, keepdims=True).clip(1), 1)
        simulator.request(generator.random(reachable.shape) < share, reachable.shape)
        simulator.exchange(out)
        squares = np.square(np.hstack([error, out.state - out.estimate]))
        ratios.append((squares + tiny) / (np.hstack([variance, out.variance]) + tiny))
    return np.mean(ratios, axis=0)


@once_per_scenario
def _worst_ratio(scenario: Scenario) -> float | None:
    """Return the ratio of error to variance that is furthest from 1, or None if all are within the tolerance."""
    ratios = _ratios(scenario)
    means = ratios.mean(axis=0)
    spread = np.minimum(ratios.std(axis=0), math.sqrt(2))  # at most that of one χ²
    beyond = np.abs(means - 1) - 4 * spread / math.sqrt(len(ratios))
    return float(means[beyond.argmax()]) if beyond.max() > _TOLERANCE else None


def check_belief_is_consistent(scenario: Scenario, asker: str) -> None:
    """Refuse a scenario that pays for the real error, if that error is not what the belief claims.

    It is measured once for each scenario. ``asker`` names the function that needs a true belief.
    """
    if objective_of(scenario).follows_covariance:
        return
    if (ratio := _worst_ratio(scenario)) is not None:
        raise ValueError(
            f"{asker} draws the truth from the belief, but in this scenario the real squared error is {ratio:.3g} "
            "times the variance that the estimator claims; make its covariance honest, or plan for objective='trace' "
            "with estimator='ekf'"
        )


def gate_warning(scenario: Scenario) -> str | None:
    """Return a warning if the outlier gate is so narrow that imagined play costs less than real play.

    A good reading is rejected just when the belief is far off, and the filter does not allow for that.
    """
    if scenario.outlier_gate and scenario.outlier_gate < _SAFE_GATE:
        return (
            f"outlier_gate={scenario.outlier_gate:g} rejects so many good readings that the belief is often further "
            f"off than an observation shows, and real play costs more than imagined play; use {_SAFE_GATE} or more"
        )
    return None
