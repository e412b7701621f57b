"""What a channel is to the user who writes one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..tools.arrays import read_only, rows_in
from ..tools.messages import called
from .draws import Random
from .types import Array, Model, Sensors


class Links:
    """The links of E episodes, by their M sensors: all links of one sensor share its radio. They are read-only.

    Attributes:
        shape: (E, M). Every array here broadcasts to it.
        step: (E, 1) The QI, from 1. It is 0 in ``begin``, and the last observation is for the QI ``horizon + 1``.
        outage: The chance of a loss without a channel of your own.
    """

    def __init__(self, model: Model, sensors: Sensors, episodes: Array, steps: Array) -> None:
        self._model = model
        self._sensors = sensors
        self._episodes = episodes
        self.shape = (len(episodes), len(model.site.kind))
        self.step = steps[:, None]
        self.outage = model.radio.outage

    @property
    def sensor(self) -> Array:
        """(1, M) The index of each sensor."""
        return np.arange(self.shape[1])[None]

    @property
    def answering(self) -> Array:
        """(1, M) The share of the QIs in which a sensor has a reading at all. It is 1, except in a recording.

        A packet without one never arrives. Your chances leave that out, but ``learn`` should allow for it.
        """
        return read_only(self._model.site.answering[None])

    @property
    def x(self) -> Array:
        """(E, M) The sensor's x, in metres."""
        return rows_in(self._sensors.x, self._episodes)

    @property
    def y(self) -> Array:
        """(E, M) The sensor's y, in metres."""
        return rows_in(self._sensors.y, self._episodes)

    @property
    def distance(self) -> Array:
        """(E, M) Metres to the access point, on the plane."""
        return rows_in(self._sensors.distance, self._episodes)

    @property
    def power(self) -> Array:
        """(E, M) The watts that a packet is sent with, without ``circuit_power``."""
        drawn = rows_in(self._sensors.power, self._episodes)
        circuit = self._model.radio.circuit_power
        return read_only(drawn - circuit) if circuit else drawn


class Channel:
    """The base class of a channel with hidden state. Override ``begin``, ``advance`` and ``chance``.

    A state is an array or a dict of arrays, each of shape (E, M) or with further axes. The environment keeps it, and
    hands it to each method, so keep nothing that changes in ``self``.
    """

    def begin(self, links: Links, random: Random) -> Any:
        """Return the state before the first QI."""
        return None

    def advance(self, state: Any, links: Links, random: Random) -> Any:
        """Return the state in the QI ``links.step``, from that in the QI before."""
        return state

    def chance(self, state: Any, links: Links) -> Any:
        """Return each packet's chance of arriving, in an array that broadcasts to (E, M)."""
        raise ValueError(f"the channel {called(self)} must define chance(state, links)")

    def delivery(self, state: Any, links: Links) -> Any:
        """Return the chance that agents are told. Override it if the receiver knows less than the whole state."""
        return self.chance(state, links)

    def learn(self, state: Any, links: Links, sent: Array, arrived: Array) -> Any:
        """Return the state after a QI in which each sensor sent so many packets (E, M), of which so many arrived."""
        return state

    def infer(self, delivery: Array, links: Links, random: Random) -> Any:
        """Draw a state from those in which agents are told these chances (E, M). Only ``imagine`` needs this."""
        if self.begin(links, random) is not None:
            raise ValueError(
                f"imagine cannot tell the hidden state of the channel {called(self)} from an observation; "
                "define infer(delivery, links, random), or use expected_cost"
            )


class Stateless(Channel):
    """A channel that is a function of the links."""

    def __init__(self, function: Callable[[Links], Any]) -> None:
        self.function = function

    def chance(self, state: None, links: Links) -> Any:
        return self.function(links)
