"""Whether a channel delivers often enough to keep the cost of unstable plants finite."""

import numpy as np

from ..engine.silence import TRIAL_SEED, silent_episodes
from ..model.blockage import Bursts
from ..model.types import Array
from ..scenario.compile import compiled, has_fixed_chances
from ..scenario.scenario import Scenario, once_per_scenario
from ..tools.messages import notify
from .model import loops_of
from .riccati import growth_of

_TRIAL_SEEDS = range(TRIAL_SEED, TRIAL_SEED + 8)
_TRIAL_STEPS = 100
_LISTED = 5


@once_per_scenario
def _of_each_link(scenario: Scenario) -> Array:
    """Return the chance (M,) that a long run of losses on each link goes on for another QI.

    For a user's channel with hidden state, this takes the geometric mean. That is too low, so it raises no false alarm.
    """
    model = compiled(scenario).model
    channel = compiled(scenario).channel
    if isinstance(channel, Bursts):
        return np.full(scenario.num_sensors, channel.repeated_loss_chance(model.radio.outage))
    changing = channel and not has_fixed_chances(scenario)
    chances, _ = silent_episodes(scenario, _TRIAL_SEEDS, min(scenario.horizon, _TRIAL_STEPS) if changing else 1)
    with np.errstate(divide="ignore"):
        return np.exp(np.log1p(-chances).mean(axis=(0, 1)))


def repeated_loss_chances(scenario: Scenario) -> Array:
    """Return the chance (N,) that a long run of losses goes on for another QI, on each plant's best link."""
    return _of_each_link(scenario).reshape(scenario.num_targets, -1).min(axis=1)


def warn_if_losses_too_frequent(scenario: Scenario, losses: Array) -> None:
    """Say if a plant's variance grows faster in a run of losses than such runs become rare, by these chances (N,)."""
    growths = growth_of(loops_of(scenario).each.transition)
    if len(hopeless := np.flatnonzero(losses * growths >= 1)):
        cases = [f"{losses[at]:.3g} for plants[{at}], which needs under {1 / growths[at]:.3g}" for at in hopeless]
        notify(
            "the losses are too frequent for any scheduler to keep the cost finite, so the mean cost grows with the "
            "horizon, and rare episodes decide it. The chance that a loss is followed by another is "
            + "; ".join(cases[:_LISTED])
            + "; …" * (len(cases) > _LISTED)
        )
