"""A batch of episodes on the compiled model. The single and vector environments and the twin all hold one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..model import transition as phase
from ..model.bits import WORD, to_flags, to_words, words_for
from ..model.jit import bind
from ..model.links import rows_of
from ..model.observation import belief_size
from ..model.pinned import Pinned
from ..model.sensors import mark_able
from ..model.types import LOST, Array, Batch, Draws, Model, Outcome, Sensors, Targets, Uplink
from ..scenario.compile import symmetric_root
from ..scenario.scenario import Scenario
from ..tools.arrays import own
from ..tools.machine import check_memory
from ..tools.threads import run_split, thread_count
from .actions import read_action
from .decoder import Decoder
from .parts import parts_for
from .parts.part import Packets

_LINKS_PER_THREAD = 25_000  # below this, waking a thread takes longer than the work
_WHOLE_STEP = phase.SEND | phase.UPDATE | phase.ADVANCE
_bound: dict[int, Callable[..., None]] = {}  # the transition kernel for each K


def episode_key(generator: np.random.Generator) -> int:
    """The one number that an episode takes from its environment's generator."""
    return generator.bit_generator.random_raw()


def _new_batch(model: Model, episodes: int, packets: int) -> Batch:
    size, count, targets = len(model.objective.required), len(model.site.kind), model.site.targets
    (kinds, values, _), rows, words = model.kinds.matrix.shape, episodes * targets, words_for(count)
    each = (
        24 * model.offsets.size
        + 48 * words * WORD
        + targets * (8 * count + 40 * size**2)
        + 16 * values * packets
        + 2000
    )
    check_memory(f"{episodes:,} environments of this scenario", episodes * float(each), "use fewer at once")
    shown_at = np.arange(episodes)[:, None] * model.offsets.size + np.arange(targets) * belief_size(size)
    return Batch(
        key=np.zeros((episodes, 2), np.uint64),
        step=np.zeros(episodes, np.int64),
        observation=np.zeros(episodes * model.offsets.size, np.float32),
        requests=np.zeros(rows * count + WORD, np.uint8),
        sensors=Sensors(
            x=np.zeros((episodes, words * WORD)),
            y=np.zeros((episodes, words * WORD)),
            variance=np.zeros((episodes, count)),
            power=np.zeros((episodes, count)),
            energy=np.zeros((episodes, count)),
            usable=np.zeros((episodes, words), np.int64),
        ),
        targets=Targets(
            key=np.zeros(rows, np.uint64),
            state=np.zeros((rows, size)),
            mean=np.zeros((rows, size)),
            prior=np.zeros((rows, size, size)),
            posterior=np.zeros((rows, size, size)),
            jacobian=np.zeros((rows, size, size)),
            drive=np.zeros((rows, 2)),
            fused=np.zeros((rows, kinds, 1 + values)),
            reachable=np.zeros((rows, words), np.int64),
            shown_at=shown_at.ravel(),
        ),
        uplink=Uplink(
            packets=np.zeros(episodes, np.int64),
            target=np.zeros((episodes, packets), np.uint32),
            sensor=np.zeros((episodes, packets), np.uint32),
            fate=np.zeros((episodes, packets), np.uint8),
            reading=np.zeros((episodes, packets, values)),
        ),
        draws=Draws(
            np.zeros(episodes * packets, np.uint64),
            np.zeros((2 + values, episodes * packets)),
            np.zeros((episodes, kinds, values)),
        ),
    )


class Simulator:
    """Methods that take ``episodes`` work on those indices, or on all for None.

    Args:
        scenario: What to play.
        size: The number of episodes.
        packets: Room for so many in a QI, if that is more than C.
        recorded: Whether the scenario's track and readings are played, or simulated from its model.
    """

    def __init__(self, scenario: Scenario, size: int, packets: int = 0, recorded: bool = True) -> None:
        self.scenario, self.size, self._recorded = scenario, size, recorded
        self.decoder = Decoder(scenario)
        self.batch = _new_batch(self.decoder.model, size, max(packets, self.decoder.model.objective.slots))
        self._connect()

    def _connect(self) -> None:
        """Make what pickles cannot carry: views, the parts, and the bound kernel."""
        self.model, targets = self.decoder.model, self.scenario.num_targets
        self.parts = parts_for(self.scenario, self.size, self._recorded)
        self.observations = self.batch.observation.reshape(self.size, -1)
        self.everyone, self._all_rows = (
            np.arange(self.size, dtype=np.uint32),
            np.arange(self.size * targets, dtype=np.uint32),
        )
        self.extra_info: dict[str, Array] = {}
        self._requests = self.batch.requests[:-WORD]
        self._threads = thread_count(min(self.size, self.size * self.decoder.links // _LINKS_PER_THREAD))
        self._plain = self.decoder.motion.compiled and not self.parts
        self._unused, self._world = self.new_outcome(0), self._pin(self.model)
        if (size := len(self.model.objective.required)) not in _bound:
            _bound[size] = bind(phase.transition, self._world, 0, self.everyone, self._all_rows, self._unused, 0, 0)
        self._transition = _bound[size]

    def _pin(self, model: Model) -> Pinned[tuple[Model, Batch]]:
        return Pinned((model, self.batch), len(model.objective.required))

    def part_arrays(self) -> dict[str, Array]:
        return {name: array for part in self.parts for name, array in part.arrays().items()}

    def __getstate__(self) -> dict[str, Any]:
        kept = ("scenario", "size", "_recorded", "decoder", "batch")
        return {name: vars(self)[name] for name in kept} | {"parts": self.part_arrays()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.batch = own(self.batch)  # Ray and protocol-5 pickles hand over read-only memory that other copies share
        self._connect()
        for name, array in self.part_arrays().items():
            array[:] = state["parts"][name]

    def new_outcome(self, size: int | None = None, new: Callable[..., Array] = np.empty) -> Outcome:
        """Arrays for one step's results, by default uninitialised."""
        size = self.size if size is None else size
        of_links, of_targets = (
            (size, self.decoder.links),
            (size * self.scenario.num_targets, len(self.scenario.required_variance)),
        )
        return Outcome(
            reward=new(size),
            scheduled=new(of_links, bool),
            delivered=new(of_links, bool),
            dropped=new(size, np.int64),
            power=new(size),
            variance=new(of_targets),
            violated=new(size, bool),
            state=new(of_targets),
            estimate=new(of_targets),
        )

    def info(self, out: Outcome) -> dict[str, Array]:
        """The keys of ``info``, each with a row for each episode."""
        info = dict(zip(Outcome._fields[1:], out[1:], strict=True)) | self.extra_info
        if self.scenario.num_targets > 1:
            for key in ("variance", "state", "estimate"):
                info[key] = info[key].reshape(self.size, self.scenario.num_targets, -1)
        return info

    @property
    def reachable(self) -> Array:
        """(B, N · M) booleans."""
        return to_flags(self.batch.targets.reachable, self.scenario.num_sensors).reshape(self.size, -1)

    @property
    def usable(self) -> Array:
        """(B, M) booleans: within the power budget, and charged."""
        return to_flags(self.batch.sensors.usable, self.scenario.num_sensors)

    def able_with(self, energy: Array) -> Array:
        """(B, M): which sensors could send if they had this energy."""
        mark_able(self.model.channel, self.batch.sensors.power, energy, able := np.empty(energy.shape, bool))
        return able

    def set_energy(self, energy: Array, usable: Array) -> None:
        offsets, sensors = self.model.offsets, self.batch.sensors
        sensors.energy[:], sensors.usable[:] = energy, to_words(usable)
        if self.scenario.battery_energy:
            self.observations[:, offsets.charge : offsets.delivery] = sensors.energy / self.scenario.battery_energy

    def set_reachable(self, reachable: Array) -> None:
        """From (B · N, M) booleans."""
        self.batch.targets.reachable[:] = to_words(reachable)
        self.observations[:, self.model.offsets.reachable : self.model.offsets.power] = reachable.reshape(self.size, -1)

    def show_priors(self, mean: Array, covariance: Array) -> None:
        """Set the priors (B · N, …), and their part of the observations."""
        targets, process = self.batch.targets, self.model.process
        targets.mean[:], targets.posterior[:], targets.jacobian[:] = mean, covariance, np.eye(len(process.noise))
        self.run(phase.PREDICT, model=self.model._replace(process=process._replace(noise=0 * process.noise)))

    def request(self, action: Any, shape: tuple[int, ...], ignored: Array | None = None) -> None:
        """Check and hold the next action. No episode changes."""
        read_action(action, shape, self._requests)
        if self.scenario.overflow == "error":
            counts = (self._requests.reshape(self.size, -1) & self.reachable).sum(axis=1)
            most = counts.max() if ignored is None else counts[~ignored].max(initial=0)
            if most > self.scenario.max_connections:
                raise ValueError(
                    f"the action asks for {most} reachable sensors, but max_connections is "
                    f"{self.scenario.max_connections}; ask for fewer, or use overflow='drop'"
                )

    def rows(self, episodes: Array | None) -> Array:
        """The rows of these episodes' targets."""
        count = self.scenario.num_targets
        if episodes is None:
            return self._all_rows
        return (episodes[:, None] * count + np.arange(count)).astype(np.uint32).ravel()

    def run(
        self, phases: int, out: Outcome | None = None, episodes: Array | None = None, model: Model | None = None
    ) -> None:
        """Run phases of the kernel alone. Those from ``GRANT`` to ``UPDATE`` write to ``out``."""
        assert out is not None or not phases & (phase.SEND | phase.UPDATE)
        listed = self.everyone if episodes is None else episodes.astype(np.uint32)
        arguments = (
            self._world if model is None else self._pin(model),
            phases,
            listed,
            self.rows(episodes),
            self._unused if out is None else out,
        )
        if self._threads == 1 or 2 * len(listed) < self.size:
            self._transition(*arguments, 0, len(listed))
        else:
            run_split(partial(self._transition, *arguments), len(listed), self._threads)

    def restart(self, keys: Sequence[int], episodes: Array | None = None) -> None:
        """Draw the layouts and the first beliefs of the episodes with these keys. ``advance`` then leads into QI 1."""
        listed = self.everyone if episodes is None else episodes
        self.batch.key[listed] = np.array(keys, np.uint64)[:, None]
        if self.scenario.layout_seed is not None:
            self.batch.key[listed, phase.LAYOUT_KEY] = episode_key(np.random.default_rng(self.scenario.layout_seed))
        self.run(phase.RESTART, None, episodes)
        for part in self.parts:
            part.begin(self.batch, listed)

    def restart_alike(self, seed: int) -> None:
        """Give every episode the layout and the first belief of the one with this seed."""
        self.restart([episode_key(np.random.default_rng(seed))] * self.size)

    def starting_info(self) -> dict[str, Array]:
        """``info`` just after ``restart``: nothing was sent yet, and the belief is that before the first QI."""
        out, targets = self.new_outcome(new=np.zeros), self.batch.targets
        out.variance[:], out.state[:], out.estimate[:] = (
            targets.posterior.diagonal(0, 1, 2),
            targets.state,
            targets.mean,
        )
        (out.variance > self.scenario.required_variance).reshape(self.size, -1).any(axis=1, out=out.violated)
        if self.parts:
            self._note(Packets.sent(self.batch, self.everyone[:0]))
        return self.info(out)

    def assume(self, observations: Array, keys: Array) -> None:
        """Put the episodes where observations (1 or B, size) are, with the truth drawn from their beliefs."""
        batch, sensors, count = self.batch, self.batch.sensors, self.scenario.num_sensors
        situation, repeats = self.decoder.situation(observations), self.size // len(observations)
        roots = np.tile(symmetric_root(situation.covariance), (repeats, 1, 1))
        situation = rows_of(situation, np.tile(np.arange(len(situation.step)), repeats))
        first = slice(None, None, self.scenario.num_targets)
        self.observations[:], batch.key[:], batch.step[:] = observations, keys[:, None], situation.step[first]
        sensors.x[:, :count], sensors.y[:, :count] = situation.position[first].transpose(2, 0, 1)
        sensors.variance[:], sensors.power[:] = 1 / situation.precision[first], situation.power[first]
        reachable_now = situation.reachable.reshape(self.size, -1, count).any(axis=1)
        sensors.energy[:] = situation.energy[first]
        sensors.usable[:] = to_words(self.able_with(sensors.energy) | reachable_now)
        self.set_reachable(situation.reachable)
        batch.targets.mean[:], batch.targets.prior[:] = situation.mean, situation.covariance
        phase.draw_truth(self.model, batch, roots)
        for part in self.parts:
            part.assume(batch, situation)

    def _note(self, packets: Packets) -> None:
        self.extra_info = {key: value for part in self.parts for key, value in part.info(self.batch, packets).items()}

    def receive(self, out: Outcome, packets: Packets, episodes: Array | None = None) -> None:
        """The receiver's side of a QI: from the uplink to the posterior and the cost."""
        for part in self.parts:
            part.receive(self.batch, packets)
        self.run(phase.UPDATE, out, episodes)
        self._note(packets)

    def move_beliefs(self, episodes: Array | None = None) -> None:
        """Move the means, and leave the Jacobians for ``PREDICT``."""
        targets, rows = self.batch.targets, self.rows(episodes)
        steps = self.batch.step[rows // self.scenario.num_targets]
        targets.mean[rows], targets.jacobian[rows] = self.decoder.motion.linearise(targets.mean[rows], steps)

    def advance(self, episodes: Array | None = None) -> None:
        """From the posterior to the next QI's truth, prior and observation."""
        for part in self.parts:
            part.advance(self.batch, self.everyone if episodes is None else episodes)
        if self.decoder.motion.compiled:
            self.run(phase.ADVANCE, None, episodes)
            return
        phases, state, rows = phase.PREDICT | phase.SENSE, self.batch.targets.state, self.rows(episodes)
        if not any(part.moves_targets for part in self.parts):
            state[rows] = self.decoder.motion.advance(state[rows], self.batch.step[rows // self.scenario.num_targets])
            phases |= phase.DISTURB
        self.move_beliefs(episodes)
        self.run(phases, None, episodes)

    def step(self, out: Outcome, episodes: Array | None = None) -> None:
        """Play the requested actions, and advance."""
        if self._plain and episodes is None and self._threads == 1:  # a single environment notices every call
            self._transition(self._world, _WHOLE_STEP, self.everyone, self._all_rows, out, 0, self.size)
        elif self._plain:
            self.run(_WHOLE_STEP, out, episodes)
        elif self.parts:
            self.run(phase.SEND, out, episodes)
            packets = Packets.sent(self.batch, self.everyone if episodes is None else episodes)
            for part in self.parts:
                part.transmit(self.batch, packets)
            self.receive(out, packets, episodes)
            self.advance(episodes)
        else:
            self.run(phase.SEND | phase.UPDATE, out, episodes)
            self.advance(episodes)

    def link_id(self, target: int, sensor: int) -> Any:
        """What users call a link: its sensor's id, with the target before it if there are several."""
        name = self.scenario.sensor_ids[sensor]
        return (target, name) if self.scenario.num_targets > 1 else name

    def measurements(self, episode: int) -> dict[Any, Array]:
        """The readings that arrived in the last step."""
        count, target, sensor, fate, reading = (each[episode] for each in self.batch.uplink)
        return {
            self.link_id(int(target[at]), sensor[at]): self.decoder.instruments.in_units(
                sensor[at], reading[at], biased=True
            )
            for at in range(count)
            if fate[at] != LOST
        }
