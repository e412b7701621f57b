"""What the solvers need from a problem: its sensors as separate Markov decision processes."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..model.types import Array, Situation
from ..problems import load, problem_of
from ..scenario.scenario import Scenario
from .mdp import Mdp

if TYPE_CHECKING:
    from .slot_prices import SlotMarket


class StateFinder(Protocol):
    def __call__(self, situation: Situation) -> Array:
        """Return each sensor's state (E, N) in its group's MDP. For one beyond the cut, it is a state at the edge."""


class Processes(ABC):
    """A scenario's N sensors, in groups that are alike. ``processes_of`` makes those of its problem.

    Args:
        keys: One for each sensor. Sensors with equal keys must be alike.

    Attributes:
        group: (N,) Each sensor's.
        first: (G,) The first sensor of each group.
        copies: (G,) How many sensors each has.
        parameter: The one that lists the sensors, by which messages name them.
        differs_by_seed: Whether other episodes have other sensors, as by their distances to the access point.
    """

    parameter: str
    differs_by_seed = False

    def __init__(self, scenario: Scenario, keys: Iterable[Hashable]) -> None:
        self.scenario = scenario
        groups: dict[Hashable, int] = {}
        self.group = np.array([groups.setdefault(key, len(groups)) for key in keys], np.int64)
        _, self.first, self.copies = np.unique(self.group, return_index=True, return_counts=True)

    @classmethod
    def for_play(cls, scenario: Scenario, seed: int) -> "Processes":
        """Return the sensors as ``planner`` takes them. They may be simplified, and then prove no bound."""
        return cls(scenario, seed)  # type: ignore[arg-type]

    def together(self) -> "Processes":
        """Return the sensors as they are solved together, in the same groups. They may tell more slots apart."""
        return self

    @property
    def slots(self) -> list[int]:
        """The number of slots in each pool."""
        return [self.scenario.max_connections]

    @property
    def has_one_price(self) -> bool:
        """Whether ``market`` prices all slots of a QI alike, as the long run does. If not, that is the looser bound."""
        return True

    def offered(self, situation: Situation) -> Array:
        """Return which actions (E, N, actions) chance has put on offer. Only MDPs with ``on_offer`` need that."""
        return np.empty((len(situation.step) // len(self.group), len(self.group), 0), bool)

    def links_of(self, actions: Array) -> Array:
        """Return the link that each sensor's action (E, N) sends on, or -1 for silence."""
        return actions - 1

    def name(self, group: int) -> str:
        """Return what messages call a group."""
        return f"{self.parameter}[{self.first[group]}]"

    @abstractmethod
    def mdp(self, group: int, depth: int) -> Mdp:
        """Return a group's MDP for an endless episode. A ``ValueError`` says why it cannot be so deep."""

    def episode_mdp(self, group: int, steps: int) -> Mdp:
        """Return the MDP that is exact for an episode of so many QIs."""
        return self.mdp(group, steps - 1)

    @abstractmethod
    def episode_states(self, group: int, steps: int) -> int:
        """Return the size of that MDP without making it."""

    @abstractmethod
    def state_finder(self, sizes: Sequence[int]) -> StateFinder:
        """Return what finds the sensors' states in the groups' MDPs of these sizes."""

    @abstractmethod
    def episode_work(self, steps: int) -> Array:
        """Return each sensor's work (N,) in pricing the slots of so many QIs, as a share of the most taken on."""

    def market_work(self, steps: int) -> float:
        """Return that share for ``market``, which solves each group once."""
        return float(self.episode_work(steps)[self.first].sum())

    @abstractmethod
    def market(self, steps: int, max_packets: float | None = None) -> "SlotMarket":
        """Return the market in which the sensors share the slots, and at most so many packets in a QI on average."""


class StateValues(NamedTuple):
    """Looks up a value, or a row of them, for the state that each sensor is in."""

    finder: StateFinder
    first: Array  # (N,) where the values of each sensor's group begin
    values: Array

    @classmethod
    def of(cls, processes: Processes, of_groups: Sequence[Array]) -> "StateValues":
        """Make the table from an array for each group, whose first axis has the states of an MDP."""
        sizes = list(map(len, of_groups))
        return cls(processes.state_finder(sizes), np.cumsum([0, *sizes])[processes.group], np.concatenate(of_groups))

    def at(self, situation: Situation) -> Array:
        return self.values[(self.first + self.finder(situation)).ravel()]


def processes_of(scenario: Scenario, seed: int | None = None, for_play: bool = False) -> Processes:
    """Describe a scenario's sensors as MDPs, or say why that cannot be done.

    Where episodes differ in their sensors, ``seed`` must name one. ``Processes.for_play`` explains that flag.
    """
    entry_point = problem_of(scenario).processes
    if entry_point is None:
        raise ValueError(
            "this needs sensors that each have a state of their own and are polled, as arms and sources are; here, "
            "only the bound on an episode may be known"
        )
    of_problem = load(entry_point)
    processes: Processes = (of_problem.for_play if for_play else of_problem)(scenario, seed or 0)
    if seed is None and processes.differs_by_seed:
        raise ValueError(
            "this needs the same sensors in all episodes, and here each episode draws their power; set power_weight=0 "
            "or layout_seed"
        )
    return processes
