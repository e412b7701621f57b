"""A recorded track and recorded readings, in place of simulated ones. An episode is a window, chosen by its key."""

import numpy as np

from ..engine.parts.part import Packets, Part
from ..engine.world import World
from ..model.instruments import Instruments
from ..model.random import GAP
from ..model.types import LOST, Array, Batch
from ..scenario.contents import Recording, Track
from ..scenario.scenario import check_playable, contents
from ..tracking.simulator import TrackingSimulator


def _window(track: Track, batch: Batch, episodes: Array) -> Array:
    """Return the sample of the track at which each of these episodes starts."""
    return track.starts[batch.key[episodes] % np.uint64(len(track.starts))]


class RecordedTrack(Part):
    """Moves the targets along the recorded track."""

    moves_targets = True

    def __init__(self, track: Track) -> None:
        self._track = track

    def begin(self, batch: Batch, episodes: Array) -> None:
        """Start on the track, keeping the error that was drawn for the first belief."""
        mean, state = (
            each.reshape(-1, *self._track.states.shape[1:]) for each in (batch.targets.mean, batch.targets.state)
        )
        start = self._track.states[_window(self._track, batch, episodes)]
        mean[episodes] += start - state[episodes]
        state[episodes] = start

    def advance(self, batch: Batch, episodes: Array) -> None:
        state = batch.targets.state.reshape(-1, *self._track.states.shape[1:])
        state[episodes] = self._track.states[_window(self._track, batch, episodes) + batch.step[episodes]]


class RecordedReadings(Part):
    """Gives each packet its recorded reading. A packet without one is lost."""

    def __init__(self, track: Track, recording: Recording, instruments: Instruments) -> None:
        self._track = track
        self._values = recording.values
        self._instruments = instruments

    def transmit(self, batch: Batch, packets: Packets) -> None:
        samples = _window(self._track, batch, packets.episode) + batch.step[packets.episode]
        values = self._values[samples, batch.uplink.target[packets.at], packets.sensor]
        batch.uplink.reading[packets.at] = self._instruments.whiten(packets.sensor, np.nan_to_num(values)[:, None])
        batch.uplink.fate[packets.where(np.isnan(values)).at] = LOST


class Gaps(Part):
    """Where the model stands in for recorded readings, a sensor lacks one as often as it does in the recording."""

    def __init__(self, answering: Array) -> None:
        self._answering = answering

    def transmit(self, batch: Batch, packets: Packets) -> None:
        batch.uplink.fate[packets.where(packets.draws(batch, GAP) >= self._answering[packets.sensor]).at] = LOST


class RecordingSimulator(TrackingSimulator):
    """Tracking, in which the recording replaces the simulated truth, and the simulated readings if it has its own."""

    @property
    def ends_at_horizon(self) -> bool:
        """The recording may end there."""
        return True

    def make_parts(self) -> list[Part]:
        _, track, recording, _ = contents(self.scenario)
        assert track is not None
        if self.world is World.PLAYED:
            check_playable(self.scenario)
        parts = super().make_parts()
        if self.world in (World.PLAYED, World.LIVE):
            parts.insert(0, RecordedTrack(track))
            if recording:
                parts.append(RecordedReadings(track, recording, self.decoder.instruments))
        elif recording:
            parts.append(Gaps(self.model.site.answering))
        return parts
