"""The interface of a part, and the packets that parts work on."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...compiler.jit import lean_kernel
from ...model.draws import draw_for_packets
from ...model.instruments import Instruments
from ...model.types import Array, Batch, Integer


def target_rows(batch: Batch, episodes: Array) -> Array:
    """Return the rows that the targets of these episodes have in the batch's arrays."""
    targets = len(batch.targets.key) // len(batch.step)
    return (episodes.astype(np.int64)[:, None] * targets + np.arange(targets)).ravel()


@lean_kernel
def _list_packets(counts: Array, target: Array, sensor: Array, targets: int, episodes: Array, table: Array) -> int:
    """Fill a column of the table for each packet of these episodes. Returns how many there are."""
    episode_of = table[0]
    place_of = table[1]
    row_of = table[2]
    sensor_of = table[3]
    among_of = table[4]
    packet = 0
    for among, episode in enumerate(episodes):
        for place in range(counts[episode]):
            episode_of[packet] = episode
            place_of[packet] = place
            row_of[packet] = episode * targets + target[episode, place]
            sensor_of[packet] = sensor[episode, place]
            among_of[packet] = among
            packet += 1
    return packet


class Packets(NamedTuple):
    """P packets of this QI. ``uplink.fate[packets.at]`` and ``uplink.reading[packets.at]`` are theirs."""

    episode: Array
    place: Array  # in the episode's uplink
    row: Array  # of the target
    sensor: Array
    among: Array  # where each one's episode stands in ``episodes``
    episodes: Array  # all that are playing this QI, whether they sent or not

    @classmethod
    def sent(cls, batch: Batch, episodes: Array) -> "Packets":
        uplink = batch.uplink
        targets = len(batch.targets.key) // len(batch.step)
        table = np.empty((5, len(episodes) * uplink.sensor.shape[1]), np.int64)
        count = _list_packets(uplink.packets, uplink.target, uplink.sensor, targets, episodes, table)
        return cls._make([*table[:, :count], episodes])

    @property
    def at(self) -> tuple[Array, Array]:
        return self.episode, self.place

    def where(self, kept: Array) -> "Packets":
        *of_packets, episodes = self
        return self if kept.all() else Packets._make([*(each[kept] for each in of_packets), episodes])

    def draws(self, batch: Batch, purpose: Integer) -> Array:
        """Draw a uniform number for each packet. It is the same for a link in a QI, whatever else is sent."""
        values = np.empty(len(self.row))
        draw_for_packets(batch.targets.key[self.row], purpose, batch.step[self.episode], self.sensor, values)
        return values

    def points(self, batch: Batch, instruments: Instruments) -> Array:
        """Return where each packet's sender stands, as (P, 3)."""
        senders = self.episode, self.sensor
        return instruments.points(self.sensor, batch.sensors.x[senders], batch.sensors.y[senders])


class Part:
    """Something that a scenario adds to the model. A part overrides the hooks that it needs.

    In a QI, ``transmit`` is the world's side, which a live twin does not run, and ``receive`` is the receiver's.
    """

    runs_users_code = False  # whether it runs a user's code, so that a step must be ready to be undone
    moves_targets = False  # whether ``advance`` sets the true states

    def arrays(self) -> dict[str, Array]:
        """Return all of the part's state, by names that no other part uses. Copies and saved twins carry it."""
        return {}

    def load(self, arrays: Mapping[str, Array]) -> None:
        """Restore the state that ``arrays`` returned, perhaps from another instance."""
        for name, array in self.arrays().items():
            array[:] = arrays[name]

    def of_each_sensor(self) -> set[str]:
        """Return the names in ``arrays`` whose shape is (E, M, …), with an entry for each sensor."""
        return set()

    def begin(self, batch: Batch, episodes: Array) -> None:
        """Called when these episodes begin, once they have their layout and their first belief."""

    def start_from(self, batch: Batch) -> None:
        """Called when all episodes start in the middle, from the observations and the priors in the batch."""

    def relocated(self, batch: Batch, rows: Array) -> None:
        """Called when the posteriors of these targets were set from outside, so that nothing earlier holds."""

    def advance(self, batch: Batch, episodes: Array) -> None:
        """Called when these episodes move into the QI ``batch.step``."""

    def show(self, batch: Batch, episodes: Array) -> None:
        """Write the part's block of these observations. A part calls this itself whenever the block changes."""

    def transmit(self, batch: Batch, packets: Packets) -> None:
        """Decide whether the packets arrive, and what they hold."""

    def receive(self, batch: Batch, packets: Packets) -> None:
        """Act on the packets, before the linear ones that are ``USED`` update the beliefs."""

    def info(self, batch: Batch, packets: Packets) -> dict[str, Array]:
        """Return further keys of ``info``, each with a row for each episode."""
        return {}
