"""Where the targets are when an episode begins, or when it is taken up in the middle."""

from ..compiler.jit import lean_kernel, routine
from ..model.filter import copy_matrix
from ..model.random import START, Stream, add_noise, branch, in_disc, target_key
from ..model.types import Array, Features, Targets
from .types import Process


@routine
def start_target(
    required: Features, process: Process, dimensions: int, key: Stream, mean: Array, covariance: Array, state: Array
) -> None:
    """Draw a target's first belief, whose position is uniform in a disc, and its true state about that."""
    east, north, stream = in_disc(branch(key, START))
    for k in range(len(required)):
        shift = (east, north)[k] if k < 2 and k < dimensions else 0.0
        mean[k] = state[k] = process.initial_mean[k] + process.initial_spread * shift
    add_noise(required, state, process.initial_factor, stream)
    copy_matrix(required, process.initial_covariance, covariance)


@lean_kernel
def draw_truth(required: Features, keys: Array, roots: Array, targets: Targets) -> None:
    """Key the targets from their episodes' keys, and draw their states from their priors, given as square roots."""
    count = len(roots) // len(keys)
    for row in range(len(roots)):
        targets.key[row] = target_key(keys[row // count], row % count)
        for k in range(len(required)):
            targets.state[row, k] = targets.mean[row, k]
        add_noise(required, targets.state[row], roots[row], branch(targets.key[row], START))
