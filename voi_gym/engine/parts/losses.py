"""Packets that are lost by a channel, in place of the fading alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...compiler.jit import lean_kernel
from ...model.channel import Channel, Links, Stateless
from ...model.draws import Random, packet_draw
from ...model.fading import gets_through
from ...model.random import CHANNEL, LOSS
from ...model.types import LOST, USED, Array, Batch, Radio
from ...scenario.compile import compiled, has_fixed_chances
from ...scenario.scenario import Scenario
from ...tools.arrays import rows_in
from ...tools.checks import ROUNDING
from ...tools.imports import overrides
from ...tools.messages import called, notify
from ..world import World
from .part import Packets, Part
from .returned import UserArrays, checked_array

_STATES_AVERAGED = 500


@lean_kernel
def _decide_fates(radio: Radio, keys: Array, steps: Array, chances: Array, packets: Packets, fates: Array) -> None:
    """Decide anew whether each packet arrives, from the fate that the fading gave it and the channel's chance."""
    for at, sensor in enumerate(packets.sensor):
        episode = packets.episode[at]
        place = packets.place[at]
        draw = packet_draw(keys[packets.row[at]], LOSS, steps[episode], sensor)
        faded = fates[episode, place] == LOST
        fates[episode, place] = USED if gets_through(radio, faded, draw, chances[at]) else LOST


@lean_kernel
def _count_packets(packets: Packets, fates: Array, sent: Array, arrived: Array) -> None:
    """Add each packet to its sensor's counts (episodes, M)."""
    for at, sensor in enumerate(packets.sensor):
        sent[packets.among[at], sensor] += 1
        if fates[packets.episode[at], packets.place[at]] != LOST:
            arrived[packets.among[at], sensor] += 1


class ShownLosses(Part):
    """The part by which packets arrive with the chances that the observation shows."""

    def __init__(self, scenario: Scenario) -> None:
        self._model = compiled(scenario).model
        self._columns = compiled(scenario).blocks["delivery"]

    def chances(self, batch: Batch, episodes: Array) -> Array:
        """Return each sensor's real chance of a delivery in this QI, as (episodes, M)."""
        return rows_in(batch.observation[:, self._columns], episodes)

    def transmit(self, batch: Batch, packets: Packets) -> None:
        if len(packets.episode):
            chances = self.chances(batch, packets.episodes)[packets.among, packets.sensor].astype(float, copy=False)
            _decide_fates(self._model.radio, batch.targets.key, batch.step, chances, packets, batch.uplink.fate)


class ChannelLosses(ShownLosses):
    """Runs a ``Channel``, keeps its state, and checks what it returns.

    Args:
        scenario: One that has a channel, or bursts.
        episodes: The size of the batch.
    """

    def __init__(self, scenario: Scenario, episodes: int) -> None:
        channel = compiled(scenario).channel
        assert channel is not None
        super().__init__(scenario)
        self._is_bursts = bool(scenario.blockage)  # it is ours, so a step need not check what it returns
        self._learns = overrides(channel, Channel.learn)
        self.runs_users_code = not (self._is_bursts or has_fixed_chances(scenario))
        prefix = "" if self._is_bursts else "channel:"  # saved twins have the arrays of bursts under their bare names
        source = channel.function if isinstance(channel, Stateless) else channel
        self._channel = channel
        self._name = f"the channel {called(source)}"
        self._state = UserArrays(prefix, (episodes, scenario.num_sensors))
        self._shows_all = not overrides(channel, Channel.delivery)

    def arrays(self) -> dict[str, Array]:
        return self._state.arrays()

    def load(self, arrays: Mapping[str, Array]) -> None:
        self._state.load(arrays)

    def of_each_sensor(self) -> set[str]:
        return set(self.arrays())

    def _links(self, batch: Batch, episodes: Array, steps: Array | None = None) -> Links:
        return Links(self._model, batch.sensors, episodes, batch.step.take(episodes) if steps is None else steps.copy())

    def _first_state(self, batch: Batch, episodes: Array, keys: Array) -> Any:
        before = np.zeros(len(episodes), np.int64)
        return self._channel.begin(self._links(batch, episodes, before), Random(keys, CHANNEL, before))

    def _keep(self, what: str, state: Any, episodes: Array) -> None:
        if self._is_bursts:
            self._state.store(state, episodes)
        else:
            self._state.put(what, state, episodes)

    def _checked(self, value: Any, links: Links) -> Array:
        if self._is_bursts:
            return value
        chances = checked_array(what := f"the chances of {self._name}", value, links.shape, broadcast=True)
        if chances.min() < 0 or chances.max() > 1:
            outside = np.abs(chances - chances.clip(0, 1)) > ROUNDING
            if outside.any():
                raise ValueError(f"{what} must lie from 0 to 1, but one is {chances[outside][0]:g}")
            return chances.clip(0, 1)
        return chances

    def begin(self, batch: Batch, episodes: Array) -> None:
        state = self._first_state(batch, episodes, batch.key[episodes])
        self._state.put(f"the first state of {self._name}", state, episodes, first=True)

    def start_from(self, batch: Batch) -> None:
        all_episodes = np.arange(len(batch.step))
        shown = super().chances(batch, all_episodes).astype(float)
        random = Random(batch.key, CHANNEL, batch.step)
        state = self._channel.infer(shown, self._links(batch, all_episodes), random)
        self._state.put(f"the state that {self._name} infers", state, all_episodes, first=True)

    def advance(self, batch: Batch, episodes: Array) -> None:
        links = self._links(batch, episodes)
        random = Random(batch.key.take(episodes), CHANNEL, links.step[:, 0])
        state = self._channel.advance(self._state.get(episodes), links, random)
        self._keep(f"the state of {self._name}", state, episodes)
        self._show(batch, episodes, links)

    def show(self, batch: Batch, episodes: Array) -> None:
        self._show(batch, episodes, self._links(batch, episodes))

    def _show(self, batch: Batch, episodes: Array, links: Links) -> None:
        told = self._channel.delivery(self._state.view(episodes), links)
        batch.observation[episodes, self._columns] = self._checked(told, links)

    def chances(self, batch: Batch, episodes: Array) -> Array:
        if self._shows_all:
            return super().chances(batch, episodes)
        links = self._links(batch, episodes)
        return self._checked(self._channel.chance(self._state.view(episodes), links), links)

    def receive(self, batch: Batch, packets: Packets) -> None:
        if not self._learns:
            return
        links = self._links(batch, packets.episodes)
        sent = np.zeros(links.shape, np.int64)
        arrived = np.zeros(links.shape, np.int64)
        _count_packets(packets, batch.uplink.fate, sent, arrived)
        state = self._channel.learn(self._state.get(packets.episodes), links, sent, arrived)
        self._keep(f"the state that {self._name} learns", state, packets.episodes)


class LiveLosses(ChannelLosses):
    """A channel for the live twin, which cannot see a hidden state. Agents are told the average chances instead."""

    def _show(self, batch: Batch, episodes: Array, links: Links) -> None:
        if not (self._shows_all and self.arrays()):
            super()._show(batch, episodes, links)
            return
        notify(
            f"a twin cannot see the hidden state of {self._name}, so agents are told its average chances; "
            "define delivery and learn, to tell them what past packets reveal"
        )
        copies = np.zeros(_STATES_AVERAGED, np.int64)
        keys = np.arange(_STATES_AVERAGED, dtype=np.uint64)
        states = UserArrays("", (len(keys), links.shape[1]))
        links = self._links(batch, copies)
        states.put(what := f"the state of {self._name}", self._first_state(batch, copies, keys), keys, first=True)
        states.put(
            what, self._channel.advance(states.get(keys), links, Random(keys, CHANNEL, batch.step[copies])), keys
        )
        chances = self._checked(self._channel.chance(states.view(keys), links), links)
        batch.observation[0, self._columns] = chances.mean(axis=0)


def losses_for(scenario: Scenario, episodes: int, world: World) -> Part | None:
    """Make the part that runs the scenario's channel, or return None if the fading alone decides the losses."""
    if compiled(scenario).channel is None:
        return None
    if world is World.SHOWN:
        return ShownLosses(scenario)
    return LiveLosses(scenario, episodes) if world is World.LIVE else ChannelLosses(scenario, episodes)
