"""A batch of episodes with contention. It is the loops' simulator, with bids for its actions."""

from typing import Any, NamedTuple

import numpy as np

from ..engine.parts.part import Packets, Part
from ..engine.simulator import Kernel
from ..loops.model import loops_of
from ..loops.simulator import LoopSimulator
from ..loops.step import LoopState
from ..model.types import Array, Batch, Outcome
from ..tools.machine import check_memory
from .bids import read_bids
from .decoder import RowDecoder, traits_of
from .step import Medium, Rules, lose_collided, step_contention


class ContentionState(NamedTuple):
    loops: LoopState
    medium: Medium


class _Collisions(Part):
    """It follows a channel, which knows nothing of them. So a channel that learns takes a collision for a loss."""

    def __init__(self, medium: Medium) -> None:
        self._medium = medium

    def transmit(self, batch: Batch, packets: Packets) -> None:
        lose_collided(batch.uplink, self._medium, packets.episodes)


class ContentionSimulator(LoopSimulator):
    decoder: RowDecoder
    own_state: ContentionState

    @property
    def loops(self) -> LoopState:
        return self.own_state.loops

    def most_packets(self) -> int:
        return self.decoder.links

    def new_state(self) -> ContentionState:
        of_sensors, of_slots = (self.size, self.decoder.links), (self.size, self.decoder.slots)
        check_memory(f"the slots of {self.size:,} environments", 16.0 * np.prod(of_slots), "lower max_connections")
        medium = Medium(
            asked=np.zeros(of_sensors, np.int64),
            bid=np.zeros(of_sensors, np.int64),
            highest=np.zeros(of_slots, np.int64),
            senders=np.zeros(of_slots, np.int64),
            collisions=np.zeros(self.size, np.int64),
            collided=np.zeros(of_sensors, bool),
            gave_way=np.zeros(of_sensors, bool),
            failed=np.zeros(of_sensors, bool),
            own_cost=np.zeros(of_sensors),
            row=np.zeros((*of_sensors, self.decoder.size), np.float32),
        )
        return ContentionState(super().new_state(), medium)

    def observation_array(self) -> Array:
        return self.own_state.medium.row

    def make_parts(self) -> list[Part]:
        channel = super().make_parts()
        return [*channel, _Collisions(self.own_state.medium)] if channel else []

    def make_kernel(self) -> Kernel:
        plants = loops_of(self.scenario).plants
        all_may_send = plants._replace(objective=plants.objective._replace(slots=self.decoder.links))
        rules = Rules(all_may_send, traits_of(self.scenario), self.decoder.priorities)
        return self.bound_kernel(step_contention, self.model, rules, self.batch, *self.own_state)

    def store_action(self, action: Any, shape: tuple[int, ...], ignored: Array | None) -> None:
        read_bids(action, shape, self.decoder.choices - 1, self.own_state.medium.asked.reshape(-1))

    def _contention_info(self) -> dict[str, Array]:
        medium = self.own_state.medium
        return {
            "bid": medium.bid.copy(),
            "gave_way": medium.gave_way.copy(),
            "collided": medium.collided.copy(),
            "collisions": medium.collisions.copy(),
            "own_cost": medium.own_cost.copy(),
        }

    def starting_info(self) -> dict[str, Array]:
        return super().starting_info() | self._contention_info()

    def step(self, out: Outcome, episodes: Array | None = None) -> None:
        super().step(out, episodes)
        self.extra_info |= self._contention_info()
