"""Everything that differs between kinds of problem. The core asks this object, and has no branch for any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from ..model.objective import ObjectiveKind
from ..model.types import Array
from .metrics import Metric

if TYPE_CHECKING:
    from ..agents.driver import Contestant, Manner
    from ..engine.decoder import Decoder
    from ..engine.ranked_lists import Ranking
    from ..engine.simulator import Simulator
    from ..engine.world import World
    from ..envs.task import Task
    from ..render.moment import Frame
    from ..scenario.compile import TargetModel
    from ..scenario.contents import Contents, Shelf
    from ..scenario.defaults import Settings
    from ..scenario.scenario import Scenario


class Use(Enum):
    """What the core offers, and a problem may refuse."""

    RANKING_BY_ERROR = auto()
    LINEARISED_BOUND = auto()
    MAP = auto()
    PAPER = auto()
    TWIN = auto()
    POLLING = auto()  # whatever chooses sensors from the twin's belief: schedulers, planners and the ranked view
    BOUND = auto()


class TradeOff(NamedTuple):
    """The report's first figure, which has a point for each agent. ``x`` and ``y`` are keys of a row."""

    title: str
    caption: str  # how to read it. Only the cost ranks agents, so no corner of the figure is simply the best
    x: str
    x_label: str
    y: str
    y_label: str
    y_is_share: bool = False


class Idle(NamedTuple):
    """Parameters that a scenario accepts, and that do not do there what a user would think."""

    names: Sequence[str]
    why: str  # a sentence that lacks its subject


class Outsider(NamedTuple):
    """A yardstick that plays by other rules than the agents do. Tables show it below them, without a rank."""

    name: str
    agent: Any  # anything that make_agent takes
    changes: Mapping[str, Any]  # to the scenario
    note: str


class Floor(NamedTuple):
    costs: Array  # (episodes, steps)
    inexact: int = 0  # searches that a work limit cut short


class BoundJobs(NamedTuple):
    """The work of bounding some episodes. Episodes that have the same bound share a job."""

    jobs: Sequence[Callable[[], float]]
    of_seeds: Array  # the index of each seed's job


class Problem(ABC):
    """One kind of problem. It holds no scenario, so it also answers for results that were loaded from a file."""

    posed_by: str  # what a user gives to pose it; it completes "objective=… needs"
    objectives: Sequence[ObjectiveKind]
    refusals: Mapping[Use, str] = MappingProxyType({})  # each with its cause and its fix
    unused: Collection[str] = ()  # the parameters that make no sense for it
    described_apart: Collection[str] = ()  # the parameters whose values ``describe`` lists

    metrics: Sequence[Metric]  # in the order of a table's columns
    panels: Sequence[Metric]  # the report draws the curves of the first five that apply

    yardsticks: Sequence[str] = ("voi", "optimum")  # a leaderboard always plays the first, and the others if asked
    outsiders: Sequence[Outsider] = ()
    sweep_agents: Sequence[str]
    bound_agents: Sequence[str]
    discount: float  # with which a stock learner does well on the ranked view

    floor_meaning: str  # it completes "The floor is no agent, but"
    counts_above_floor = False  # whether the floor is a constant that tables take off the costs
    bound_note: str

    def require(self, use: Use) -> None:
        if use in self.refusals:
            raise ValueError(self.refusals[use])

    @abstractmethod
    def settle(self, settings: "Settings", given: Mapping[str, Any], defaults: "Settings") -> None:
        """Before any file is read: set what the problem decides, and refuse parameters that contradict it."""

    @abstractmethod
    def derive(self, settings: "Settings", shelf: "Shelf", given: Collection[str]) -> "Contents":
        """Fill in the automatic defaults, and return what the files hold."""

    @abstractmethod
    def links_per_target(self, settings: "Settings") -> int:
        """L."""

    @abstractmethod
    def target_model(self, scenario: "Scenario") -> "TargetModel":
        """Its part of the model that kernels and agents read."""

    @abstractmethod
    def decoder(self, scenario: "Scenario") -> "Decoder":
        """The spaces, and what an observation means."""

    @abstractmethod
    def ranking(self, scenario: "Scenario", top: int) -> "Ranking":
        """The ranked view, with so many places in each list."""

    @abstractmethod
    def simulator(self, scenario: "Scenario", size: int, world: "World") -> "Simulator":
        """The step, for a batch of so many episodes."""

    @abstractmethod
    def idle(self, scenario: "Scenario") -> Iterator[Idle]:
        """Beyond those of the radio, which all problems share."""

    def tabulated(self, scenario: "Scenario") -> Mapping[str, Sequence[Array]]:
        """By parameter: all values of the user's functions in it, if they are only ever evaluated in advance."""
        return {}

    def warn(self, scenario: "Scenario") -> None:  # noqa: B027
        """Give the notices that whoever makes an environment should see."""

    @abstractmethod
    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        """For the parameters that results record."""

    @abstractmethod
    def agents(self, scenario: "Scenario") -> Sequence[str]:
        """Those on a leaderboard for which none are named."""

    def stock_advice(self, deterministic: bool) -> str:
        """For a stock network that does badly, if the ranked view is not the answer."""
        return ""

    def seats(self, scenario: "Scenario") -> Sequence[str]:
        """The names of those who decide, if each has an agent of its own."""
        return ()

    def driver(self, agent: Any, env: Any, manner: "Manner") -> "Contestant | None":
        """What plays the agent, if the core's ``Driver`` will not do."""
        return None

    def has_floor(self, scenario: "Scenario") -> bool:
        return True

    @abstractmethod
    def floor(self, task: "Task", seeds: Sequence[int]) -> Floor:
        """A cost that no policy can beat in any step."""

    @abstractmethod
    def bound(self, task: "Task", seeds: range, linearised_by: Any) -> BoundJobs:
        """A mean cost that no policy can beat over whole episodes."""

    @abstractmethod
    def frame(self, scenario: "Scenario") -> "Frame":
        """The picture of an episode."""

    @abstractmethod
    def describe(self, scenario: "Scenario", seed: int, map_path: str | None) -> Iterator[str]:
        """What ``voi-gym check`` prints below the parameters."""
