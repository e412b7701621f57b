"""A batch of episodes on the compiled model. The single and vector environments and the twin all hold one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..compiler.jit import bind
from ..model import phases as phase
from ..model.battery import can_send, packet_energy, packets_shown
from ..model.blocks import Blocks
from ..model.links import rows_of
from ..model.sensors import distance_to_access_point
from ..model.types import LOST, Array, Outcome
from ..problems import load, problem_of
from ..scenario.scenario import Scenario
from ..tools.arrays import own
from ..tools.threads import run_split, thread_count
from .actions import read_action
from .allocation import new_batch
from .decoder import decoder_for
from .link_decoder import require_polling
from .parts.losses import ShownLosses, losses_for
from .parts.part import Packets, Part
from .rollback import Rollback
from .world import World

_LINKS_PER_THREAD = 25_000  # below this, waking a thread takes longer than the work
_INFO = slice(Outcome._fields.index("scheduled"), None)  # the fields of an outcome that are keys of ``info``


Kernel = Callable[[Array, int, Outcome], None]  # runs phases on the listed episodes


def episode_key(generator: np.random.Generator) -> int:
    """Draw the one number that an episode takes from its environment's generator. All its luck follows from it."""
    return generator.bit_generator.random_raw()


class Simulator(ABC):
    """A batch of episodes. A problem's subclass supplies the compiled step, called the kernel, and the parts.

    ``simulator_for`` makes the right one. Methods that take ``episodes`` work on those indices, or on all for None.

    Args:
        scenario: What to play.
        size: The number of episodes.
        world: Where the truth comes from.
    """

    def __init__(self, scenario: Scenario, size: int, world: World = World.PLAYED) -> None:
        self.scenario = scenario
        self.size = size
        self.world = world
        self._broken = False
        self.decoder = decoder_for(scenario)
        self.model = self.decoder.model
        self.batch = new_batch(self.model, self.blocks.size, size, self.most_packets())
        self.own_state = self.new_state()
        self._bind()

    @property
    def blocks(self) -> Blocks:
        """The blocks of the flat observation."""
        return self.decoder.blocks

    @property
    def state_shape(self) -> tuple[int, ...]:
        """The shape in which ``info`` has one episode's states, estimates and variances."""
        features = len(self.scenario.required_variance)
        return (self.scenario.num_targets, features) if self.scenario.num_targets > 1 else (features,)

    @property
    def ends_at_horizon(self) -> bool:
        """Whether nothing is known of the QIs after the horizon, so that an episode cannot be played on."""
        return False

    def most_packets(self) -> int:
        """Return the most packets that an episode can send in one QI. A real site may send on every link."""
        return self.decoder.links if self.world is World.LIVE else self.model.objective.slots

    def warn_if_unstable(self) -> None:  # noqa: B027
        """Warn if no schedule can keep the scenario's cost finite. Environments call this when they are made."""

    def new_state(self) -> Any:
        """Allocate the problem's own state, as a named tuple of arrays. Copies and rollbacks carry it."""
        return ()

    def observation_array(self) -> Array:
        """Return the array into which the kernel writes what the agents see."""
        return self.batch.observation

    def make_parts(self) -> list[Part]:
        """Make the parts that the scenario adds to the step, in the order in which they act.

        By default that is its channel, if it has one. It sets the fate of the packets between ``SEND`` and ``UPDATE``.
        """
        losses = losses_for(self.scenario, self.size, self.world)
        return [losses] if losses else []

    @abstractmethod
    def make_kernel(self) -> Kernel:
        """Return the compiled step, with all arguments filled in but the episodes, the phases and the outcome."""

    def bound_kernel(self, step: Any, *arguments: Any) -> Kernel:
        """Return a compiled step with these first arguments filled in. Its calls skip Numba's check of the types."""
        features = len(self.model.objective.required)
        return partial(bind(step, features, *arguments, self.all_episodes, 0, self.no_outcome), *arguments)

    @property
    def is_one_kernel_call(self) -> bool:
        """Whether one call of the kernel plays a whole step, with no Python code in between."""
        return not self.parts

    def _bind(self) -> None:
        """Make what pickles cannot carry: views, the parts, and the bound kernel."""
        self.observations = self.observation_array()
        self.all_episodes = np.arange(self.size, dtype=np.uint32)
        self.extra_info: dict[str, Array] = {}
        self._requests = self.batch.targets.request.reshape(-1)
        self._threads = thread_count(min(self.size, self.size * self.decoder.links // _LINKS_PER_THREAD))
        self.parts = self.make_parts()
        self._one_call = self.is_one_kernel_call
        runs_users_code = any(part.runs_users_code for part in self.parts)
        self._rollback = Rollback(self.blocks, self.batch, self.own_state, self.parts) if runs_users_code else None
        self.no_outcome = self.new_outcome(0)  # for the phases that write to none
        self._kernel = self.make_kernel()

    def part_arrays(self) -> dict[str, Array]:
        return {name: array for part in self.parts for name, array in part.arrays().items()}

    def __getstate__(self) -> dict[str, Any]:
        kept = ("scenario", "size", "world", "_broken", "decoder", "batch", "own_state")
        return {name: vars(self)[name] for name in kept} | {"parts": [part.arrays() for part in self.parts]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.model = self.decoder.model
        # Ray and protocol-5 pickles hand over read-only memory that other copies share.
        self.batch = own(self.batch)
        self.own_state = own(self.own_state)
        self._bind()
        for part, arrays in zip(self.parts, state["parts"], strict=True):
            part.load(arrays)

    def atomic_step(self) -> AbstractContextManager[None]:
        """Return a context in which a step leaves the episodes as they were if a user's part fails."""
        return self._rollback.step_transaction() if self._rollback else self._reset_needed_on_error()

    def atomic_reset(self, generators: Sequence[np.random.Generator]) -> AbstractContextManager[None]:
        """Return a context in which a reset leaves the episodes and the generators as they were if a part fails."""
        return self._rollback.reset_transaction(generators) if self._rollback else self._reset_needed_on_error()

    @contextmanager
    def _reset_needed_on_error(self) -> Iterator[None]:
        """Demand a reset if the block raises. A user's dynamics or measure is not worth a copy in each step."""
        try:
            yield
        except Exception:
            self._broken = True
            raise

    def new_outcome(self, size: int | None = None, new: Callable[..., Array] = np.empty) -> Outcome:
        """Allocate the arrays for one step's results. By default they are not initialised."""
        size = self.size if size is None else size
        of_links = (size, self.decoder.links)
        of_targets = (size * self.scenario.num_targets, len(self.scenario.required_variance))
        return Outcome(
            reward=new(size),
            uncertainty=new(size),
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
        """Return the ``info`` of a step's outcome. Each value has a row for each episode."""
        info = dict(zip(Outcome._fields[_INFO], out[_INFO], strict=True)) | self.extra_info
        shape = self.size, *self.state_shape
        if out.state.shape != shape:
            for key in ("variance", "state", "estimate"):
                info[key] = info[key].reshape(shape)
        return info

    @property
    def reachable(self) -> Array:
        """Whether each link can be used in this QI, as (E, N · L) booleans."""
        return self.batch.targets.reachable.reshape(self.size, -1).astype(bool)

    @property
    def usable(self) -> Array:
        """Whether each sensor is within the power budget and charged, as (E, M) booleans."""
        return self.batch.sensors.usable.copy()

    def chances(self) -> Array:
        """Return each sensor's real chance (E, M) of a delivery in this QI, which agents may not know."""
        losses = (part.chances(self.batch, self.all_episodes) for part in self.parts if isinstance(part, ShownLosses))
        return next(losses, np.full(self.batch.sensors.power.shape, 1 - self.model.radio.outage))

    def able_with(self, energy: Array) -> Array:
        """Return which sensors (E, M) could send if they had this energy."""
        return can_send(self.model.radio, self.batch.sensors.power, energy)

    def set_energy(self, energy: Array, usable: Array) -> None:
        """Set the sensors' energy (E, M) and which of them can send, and show the charge in the observations."""
        sensors = self.batch.sensors
        sensors.energy[:] = energy
        sensors.usable[:] = usable
        if self.scenario.battery_energy:
            self.observations[:, self.blocks["charge"]] = sensors.energy / self.scenario.battery_energy

    def set_reachable(self, reachable: Array) -> None:
        """Set which links (E · N, L) are reachable, and show that in the observations."""
        self.batch.targets.reachable[:] = reachable
        self.observations[:, self.blocks["reachable"]] = reachable.reshape(self.size, -1)

    def request(self, action: Any, shape: tuple[int, ...], ignored: Array | None = None) -> None:
        """Check and hold the next action. No episode changes."""
        if self._broken:
            raise ResetNeeded("an error left a step half played; call reset() for all environments")
        self.store_action(action, shape, ignored)

    def store_action(self, action: Any, shape: tuple[int, ...], ignored: Array | None) -> None:
        """Put the action where the kernel reads it, or refuse it. The episodes in ``ignored`` will not play."""
        read_action(action, shape, self._requests)
        if self.scenario.overflow == "error":
            counts = self.packets_wanted(self.batch.targets.request & self.batch.targets.reachable)
            most = counts.max() if ignored is None else counts[~ignored].max(initial=0)
            if most > self.scenario.max_connections:
                raise ValueError(
                    f"the action asks for {most} reachable sensors, but max_connections is "
                    f"{self.scenario.max_connections}; ask for fewer, or use overflow='drop'"
                )

    def packets_wanted(self, asked: Array) -> Array:
        """Return how many slots each episode would need for these reachable requests (E · N, L)."""
        return asked.reshape(self.size, -1).sum(axis=1)

    def indices(self, episodes: Array | None) -> Array:
        """Return the episodes' indices in the type that kernels take. None stands for all."""
        return self.all_episodes if episodes is None else episodes.astype(np.uint32)

    def run(self, phases: int, out: Outcome | None = None, episodes: Array | None = None) -> None:
        """Run phases of the kernel alone. Those from ``GRANT`` to ``UPDATE`` write to ``out``."""
        assert out is not None or not phases & (phase.SEND | phase.UPDATE)
        written = self.no_outcome if out is None else out
        listed = self.indices(episodes)
        if self._threads == 1 or 2 * len(listed) < self.size:
            self._kernel(listed, phases, written)
            return

        def run_some(first: int, last: int) -> None:
            self._kernel(listed[first:last], phases, written)

        run_split(run_some, len(listed), self._threads)

    def restart(self, keys: Sequence[int], episodes: Array | None = None) -> None:
        """Draw the layouts and the first beliefs of the episodes with these keys. ``advance`` then leads into QI 1."""
        listed = self.indices(episodes)
        layout_seed = self.scenario.layout_seed
        self.batch.key[listed] = self.batch.layout_key[listed] = np.array(keys, np.uint64)
        if layout_seed is not None:
            self.batch.layout_key[listed] = episode_key(np.random.default_rng(layout_seed))
        self._broken &= len(listed) < self.size
        self.run(phase.RESTART, None, listed)
        for part in self.parts if len(listed) else ():  # users' parts are never handed an empty batch
            part.begin(self.batch, listed)

    def restart_identically(self, seed: int) -> None:
        """Give every episode the layout and the first belief of the one with this seed."""
        self.restart([episode_key(np.random.default_rng(seed))] * self.size)

    def starting_info(self) -> dict[str, Array]:
        """Return the ``info`` of a reset. Call it between ``restart`` and ``advance``."""
        out = self.new_outcome(new=np.zeros)
        targets = self.batch.targets
        out.variance[:] = targets.posterior.diagonal(0, 1, 2)
        out.state[:] = targets.state
        out.estimate[:] = targets.mean
        (out.variance > self.scenario.required_variance).reshape(self.size, -1).any(axis=1, out=out.violated)
        if self.parts:
            self._collect_part_info(Packets.sent(self.batch, self.all_episodes[:0]))
        return self.info(out)

    def start_from(self, observations: Array, keys: Array) -> None:
        """Put the episodes where observations (1 or E, size) are, with the truth drawn from their beliefs."""
        batch = self.batch
        sensors = self.batch.sensors
        count = self.scenario.num_sensors
        decoder = require_polling(self.decoder)
        situation = decoder.decoded(observations)
        repeats = self.size // len(observations)
        covariances = situation.covariance  # not yet repeated
        situation = rows_of(situation, np.tile(np.arange(len(situation.step)), repeats))
        first = slice(None, None, self.scenario.num_targets)
        of_sensors = decoder.of_sensors
        self.observations[:] = observations
        batch.key[:] = keys
        batch.step[:] = situation.step[first]
        sensors.x[:], sensors.y[:] = of_sensors(situation.position).transpose(2, 0, 1)
        sensors.distance[:] = distance_to_access_point(self.model.site, sensors.x, sensors.y)
        sensors.variance[:] = 1 / of_sensors(situation.precision)
        sensors.power[:] = of_sensors(situation.power)
        reachable_now = situation.reachable.reshape(self.size, -1, count).any(axis=1)
        radio = self.model.radio
        energy = of_sensors(situation.energy)
        if self.scenario.battery_energy:
            whole = packets_shown(radio, sensors.power, energy) * packet_energy(radio, sensors.power)
            energy = np.maximum(energy, whole)
        sensors.energy[:] = energy
        sensors.usable[:] = self.able_with(sensors.energy) | reachable_now
        self.set_reachable(situation.reachable)
        batch.targets.mean[:] = situation.mean
        batch.targets.prior[:] = situation.covariance
        self.draw_truth(covariances, repeats)
        for part in self.parts:
            part.start_from(batch)

    def draw_truth(self, priors: Array, repeats: int) -> None:
        """Draw the targets' keys and true states, for episodes that start in the middle.

        The batch already holds these priors, repeated so many times. Only the problem knows what else a step needs.
        """
        raise ValueError("this problem cannot start an episode from an observation; copy the environment instead")

    def _collect_part_info(self, packets: Packets) -> None:
        self.extra_info = {key: value for part in self.parts for key, value in part.info(self.batch, packets).items()}

    def receive(self, out: Outcome, packets: Packets, episodes: Array | None = None) -> None:
        """Run the receiver's side of a QI: update the beliefs on the packets, and work out the cost."""
        for part in self.parts:
            part.receive(self.batch, packets)
        self.run(phase.UPDATE, out, episodes)
        self._collect_part_info(packets)

    def advance(self, episodes: Array | None = None) -> None:
        """Go on into the next QI: move the truth, predict the priors, and write the observations."""
        if episodes is not None and not len(episodes):
            return
        for part in self.parts:
            part.advance(self.batch, self.indices(episodes))
        self.move(episodes)

    def move(self, episodes: Array | None) -> None:
        """Move the targets and their beliefs into the next QI. ``advance`` calls this after the parts."""
        self.run(phase.ADVANCE, None, episodes)

    def exchange(self, out: Outcome, episodes: Array | None = None) -> None:
        """Send the requested packets, update the beliefs, and work out the cost. The episodes stay in this QI."""
        if not self.parts:
            self.run(phase.SEND | phase.UPDATE, out, episodes)
            return
        self.run(phase.SEND, out, episodes)
        packets = Packets.sent(self.batch, self.indices(episodes))
        for part in self.parts:
            part.transmit(self.batch, packets)
        self.receive(out, packets, episodes)

    def step(self, out: Outcome, episodes: Array | None = None) -> None:
        """Play the requested actions, and advance."""
        if self._one_call and episodes is None and self._threads == 1:  # a single environment notices every call
            self._kernel(self.all_episodes, phase.WHOLE_STEP, out)
        elif self._one_call:
            self.run(phase.WHOLE_STEP, out, episodes)
        elif episodes is None or len(episodes):
            with self.atomic_step():
                self.exchange(out, episodes)
                self.advance(episodes)
        else:
            self._collect_part_info(Packets.sent(self.batch, episodes))

    def link_id(self, target: int, sensor: int) -> Any:
        """Return what users call a link: its sensor's id, with the target before it if there are several."""
        name = self.scenario.sensor_ids[sensor]
        return (target, name) if self.scenario.num_targets > 1 else name

    def measurements(self, episode: int) -> dict[Any, Array]:
        """Return the readings that arrived in an episode's last step, by their link's id."""
        count, target, sensor, fate, reading = (each[episode] for each in self.batch.uplink)
        return {
            self.link_id(int(target[at]), sensor[at]): self.decoder.instruments.in_units(
                sensor[at], reading[at], biased=True
            )
            for at in range(count)
            if fate[at] != LOST
        }


def simulator_for(scenario: Scenario, size: int, world: World = World.PLAYED) -> Simulator:
    """Make the simulator of the scenario's problem, for ``size`` episodes."""
    return load(problem_of(scenario).simulator)(scenario, size, world)
