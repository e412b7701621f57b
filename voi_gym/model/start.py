"""How an episode begins: with a new layout, or in the middle, from a belief."""

from ..compiler.jit import lean_kernel
from .filter import copy_matrix
from .observation import encode_charge, encode_layout
from .random import START, add_noise, branch, in_disc, target_key
from .sensors import draw_layout
from .types import Array, Batch, Model


@lean_kernel
def restart(model: Model, batch: Batch, episodes: Array) -> None:
    """Draw each listed episode's sensors, and each target's first belief and its true state about that."""
    required, site, process, targets = model.objective.required, model.site, model.process, batch.targets
    for episode in episodes:
        draw_layout(site, model.channel, batch.layout_key[episode], batch.sensors, episode)
        encode_layout(site, model.scales, model.offsets, batch.sensors, episode, batch.observation[episode])
        encode_charge(model.channel, model.offsets, batch.sensors.energy[episode], batch.observation[episode])
        batch.step[episode], batch.uplink.packets[episode] = 1, 0
        for target in range(site.targets):
            row = episode * site.targets + target
            targets.key[row] = target_key(batch.key[episode], target)
            east, north, stream = in_disc(branch(targets.key[row], START))
            for k in range(len(required)):
                shift = (east, north)[k] if k < 2 and k < site.position_dimensions else 0.0
                targets.mean[row, k] = targets.state[row, k] = process.initial_mean[k] + process.initial_spread * shift
            add_noise(required, targets.state[row], process.initial_factor, stream)
            copy_matrix(required, process.initial_covariance, targets.posterior[row])


@lean_kernel
def draw_truth(model: Model, batch: Batch, roots: Array) -> None:
    """Key the targets, and draw their states from their priors, whose square roots are given."""
    required, targets = model.objective.required, batch.targets
    for row in range(len(roots)):
        targets.key[row] = target_key(batch.key[row // model.site.targets], row % model.site.targets)
        for k in range(len(required)):
            targets.state[row, k] = targets.mean[row, k]
        add_noise(required, targets.state[row], roots[row], branch(targets.key[row], START))
