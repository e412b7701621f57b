"""The arrays of a batch of episodes, still empty."""

import numpy as np

from ..model.types import Batch, Model, Sensors, Targets, Uplink
from ..tools.machine import check_memory


def new_batch(model: Model, observation_size: int, episodes: int, packets: int) -> Batch:
    """Allocate a batch with room for so many packets in a QI. One that would not fit into memory is refused."""
    size = len(model.objective.required)
    count = len(model.site.kind)
    targets = model.site.targets
    values = model.kinds.matrix.shape[1]
    rows = episodes * targets
    each = (
        24 * observation_size
        + 56 * count
        + targets * (8 * model.site.links + 40 * size**2)
        + 16 * values * packets
        + 2000
    )
    check_memory(f"{episodes:,} environments of this scenario", episodes * float(each), "use fewer at once")
    return Batch(
        key=np.zeros(episodes, np.uint64),
        layout_key=np.zeros(episodes, np.uint64),
        step=np.zeros(episodes, np.int64),
        observation=np.zeros((episodes, observation_size), np.float32),
        sensors=Sensors(
            x=np.zeros((episodes, count)),
            y=np.zeros((episodes, count)),
            distance=np.zeros((episodes, count)),
            variance=np.zeros((episodes, count)),
            power=np.zeros((episodes, count)),
            energy=np.zeros((episodes, count)),
            usable=np.zeros((episodes, count), bool),
        ),
        targets=Targets(
            key=np.zeros(rows, np.uint64),
            state=np.zeros((rows, size)),
            mean=np.zeros((rows, size)),
            prior=np.zeros((rows, size, size)),
            posterior=np.zeros((rows, size, size)),
            reachable=np.zeros((rows, model.site.links), np.uint8),
            request=np.zeros((rows, model.site.links), np.uint8),
        ),
        uplink=Uplink(
            packets=np.zeros(episodes, np.int64),
            target=np.zeros((episodes, packets), np.uint32),
            sensor=np.zeros((episodes, packets), np.uint32),
            fate=np.zeros((episodes, packets), np.uint8),
            reading=np.zeros((episodes, packets, values)),
        ),
    )
