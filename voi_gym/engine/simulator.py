"""N episodes on the compiled core. The single and vector environments and the twin all hold one."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..model import transition as phase
from ..model.jit import bind
from ..model.observation import FIXED_BLOCKS
from ..model.types import Array, Batch, Belief, Model, Outcome, Sensors, Uplink
from ..scenario.compile import noise_root
from ..scenario.scenario import Scenario
from ..tools.threads import run_split, thread_count
from .actions import read_action
from .decoder import Reader
from .mover import Motion


def episode_key(generator: np.random.Generator) -> int:
    """The one number that an episode takes from its environment's generator."""
    return generator.bit_generator.random_raw()


def _new_batch(model: Model, slots: int, packets: int) -> Batch:
    size, count = len(model.objective.required), len(model.site.kind)
    kinds, rows, _ = model.kinds.matrix.shape
    x, y, variance, power, energy = np.zeros((5, slots, count))
    usable, reachable = np.zeros((2, slots, count), bool)
    prior, posterior, jacobian = np.zeros((3, slots, size, size))
    described = np.zeros((slots, FIXED_BLOCKS * count), np.float32)
    return Batch(
        key=np.zeros((slots, 2), np.uint64),
        step=np.zeros(slots, np.int64),
        state=np.zeros((slots, size)),
        sensors=Sensors(x, y, variance, power, energy, usable, reachable, described),
        belief=Belief(np.zeros((slots, size)), prior, posterior, jacobian, np.zeros((slots, kinds, 1 + rows))),
        uplink=Uplink(
            np.zeros(slots, np.int64), np.zeros((slots, packets), np.uint32), np.zeros((slots, packets, rows))
        ),
    )


class Simulator:
    def __init__(self, scenario: Scenario, slots: int, packets: int | None = None) -> None:
        self.scenario, self.slots = scenario, slots
        self.reader = Reader(scenario)
        self.model = self.reader.model
        self.motion = Motion(scenario, self.model)
        self.batch = _new_batch(self.model, slots, packets or self.model.objective.slots)
        self.requests = np.zeros((slots, scenario.num_sensors), np.uint8)
        self.play_all = np.full(slots, phase.PLAY | phase.ADVANCE, np.int64)
        self._track = scenario._track
        self._window = np.zeros(slots, np.int64)  # where each episode starts in a recorded track
        self._connect()

    def _connect(self) -> None:
        """Make what pickles cannot carry: views, and the bound kernel."""
        self._bits = self.requests.reshape(-1)
        self._threads = thread_count(self.slots, self.scenario.num_sensors)
        arguments = (self.model, self.batch, self.play_all, self.requests, self.new_outcome(), 0, 0)
        self._transition = bind(phase.transition, *arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_bits", "_transition")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Ray and protocol-5 pickles hand over read-only memory that other copies share.
        self.batch, self.requests, self._window = (own(part) for part in (self.batch, self.requests, self._window))
        self.model, self.play_all = own(self.model), own(self.play_all)
        self.reader.model = self.model
        self._connect()

    def new_outcome(self) -> Outcome:
        """Uninitialised arrays for one step's results."""
        slots, count, size = self.slots, self.scenario.num_sensors, len(self.scenario.required_variance)
        return Outcome(
            observation=np.empty((slots, self.reader.size), np.float32),
            reward=np.empty(slots),
            scheduled=np.empty((slots, count), bool),
            delivered=np.empty((slots, count), bool),
            dropped=np.empty(slots, np.int64),
            power=np.empty(slots),
            variance=np.empty((slots, size)),
            violated=np.empty(slots, bool),
            state=np.empty((slots, size)),
            estimate=np.empty((slots, size)),
        )

    def request(self, action: Any, shape: tuple[int, ...], ignored: Array | None = None) -> None:
        """Check and hold the next action. No episode changes."""
        read_action(action, shape, self._bits)
        if self.scenario.overflow == "error":
            counts = (self.requests & self.batch.sensors.reachable).sum(axis=1)
            most = counts.max() if ignored is None else counts[~ignored].max(initial=0)
            if most > self.scenario.max_connections:
                raise ValueError(
                    f"the action asks for {most} reachable sensors, but max_connections is "
                    f"{self.scenario.max_connections}; ask for fewer, or use overflow='drop'"
                )

    def seed(self, slots: Array | Sequence[int], keys: Sequence[int]) -> None:
        """Set the keys of the episodes that the next RESTART begins."""
        self.batch.key[slots] = np.array(keys, np.uint64)[:, None]
        if self.scenario.layout_seed is not None:
            self.batch.key[slots, phase.LAYOUT_KEY] = episode_key(np.random.default_rng(self.scenario.layout_seed))

    def begin_alike(self, seed: int) -> None:
        """Give every slot the layout and the first belief of the episode with this seed, before any motion."""
        self.seed(range(self.slots), [episode_key(np.random.default_rng(seed))] * self.slots)
        self.run_all(phase.RESTART)
        if self._track is not None:
            self._open_windows(np.arange(self.slots))

    def run_all(self, phases: int) -> Outcome:
        """Run the same phases in every slot."""
        out = self.new_outcome()
        self.run(np.full(self.slots, phases, np.int64), out)
        return out

    def run(self, phases: Array, out: Outcome) -> None:
        """Run phases (N) in the compiled core as they are."""
        if self._threads == 1:
            self._transition(self.model, self.batch, phases, self.requests, out, 0, self.slots)
        else:
            work = partial(self._transition, self.model, self.batch, phases, self.requests, out)
            run_split(work, self.slots, self._threads)

    def simulate(self, phases: Array, out: Outcome) -> None:
        """Run phases (N), with Python standing in where the motion is not compiled."""
        if self.motion.compiled:
            self.run(phases, out)
            return
        self.run(phases & ~phase.ADVANCE, out)
        moving = np.flatnonzero(phases & phase.MOVE)
        if self._track is None:
            self.batch.state[moving] = self.motion.advance(self.batch.state[moving], self.batch.step[moving])
            rest = phase.ADVANCE & ~phase.MOVE
        else:
            self._open_windows(np.flatnonzero(phases & phase.RESTART))
            self.batch.state[moving] = self._track.states[self._window[moving] + self.batch.step[moving]]
            rest = phase.ADVANCE & ~(phase.MOVE | phase.DISTURB)
        self.move_belief(moving)
        self.run(phases & rest, out)

    def move_belief(self, slots: Array) -> None:
        belief = self.batch.belief
        belief.mean[slots], belief.jacobian[slots] = self.motion.linearise(belief.mean[slots], self.batch.step[slots])

    def _open_windows(self, slots: Array) -> None:
        """Start on the recorded track, keeping the error that was drawn for the first belief."""
        assert self._track is not None
        batch, starts = self.batch, self._track.starts
        self._window[slots] = starts[batch.key[slots, phase.EPISODE_KEY] % np.uint64(len(starts))]
        batch.belief.mean[slots] += self._track.states[self._window[slots]] - batch.state[slots]

    def measurements(self, slot: int) -> dict[Any, Array]:
        """The readings that arrived in the last step, by sensor id."""
        uplink, ids, readings = self.batch.uplink, self.scenario.sensor_ids, {}
        for packet, sensor in enumerate(uplink.sender[slot, : uplink.packets[slot]]):
            root = noise_root(self.scenario.sensor_kinds[self.model.site.kind[sensor]])
            readings[ids[sensor]] = root @ uplink.reading[slot, packet, : len(root)]
        return readings


def own(value: Any) -> Any:
    """A copy of an array, or of nested named tuples of arrays."""
    if isinstance(value, np.ndarray):
        return np.array(value, order="C")
    return type(value)(*map(own, value)) if hasattr(value, "_fields") else value
