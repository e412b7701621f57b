"""What a leaderboard needs from a problem: the agents to compare, and the costs that none can beat."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..agents.episodes import Played, blank_trace
from ..agents.play_rules import PlayRules
from ..envs.task import Task
from ..model.types import Array
from ..problems import problem_of, shared_instance
from ..scenario.rules import objective_of
from ..scenario.scenario import Scenario


class UnrankedYardstick(NamedTuple):
    """A yardstick that plays by other rules than the agents do. Tables show it below them, without a rank."""

    name: str
    agent: Any  # anything that make_agent takes
    changes: Mapping[str, Any]  # to the scenario
    note: str


class Floor(NamedTuple):
    """For each step of each episode, a cost that no policy can beat."""

    costs: Array  # (episodes, steps)
    inexact: int = 0  # searches that a work limit cut short


class BoundJobs(NamedTuple):
    """The work of bounding some episodes. Episodes that have the same bound share a job."""

    jobs: Sequence[Callable[[], float]]
    of_seeds: Array  # the index of each seed's job


class Scoring(PlayRules):
    """How agents are compared on a problem. It holds no scenario, so it also serves results from a file.

    Attributes:
        unranked_yardsticks: The yardsticks that play by other rules.
        counts_above_floor: Whether the floor is a constant, which tables take off the costs.
        bound_refusal: Why the problem has no bound, and what to compare with instead. It is empty if there is one.
    """

    unranked_yardsticks: Sequence[UnrankedYardstick] = ()
    counts_above_floor = False
    bound_refusal = "no bound is known for this problem; compare with the agents on a leaderboard"

    @property
    def sweep_agents(self) -> Sequence[str]:
        """The agents of a sweep for which none are named."""
        return tuple(dict.fromkeys(["voi", "greedy", "myopic", self.planner]))

    @property
    def bound_agents(self) -> Sequence[str]:
        """The agents beside the bound, if none are named."""
        return ("myopic", self.planner)

    def default_agents(self, scenario: Scenario) -> Sequence[str]:
        """Return the agents of a leaderboard for which none are named. These work with any ``LinkDecoder``."""
        return ("voi", "random", "round-robin", "max-age", "greedy", "myopic")

    def stock_advice(self, deterministic: bool) -> str:
        """Return advice for a stock network that does badly, or "" if the advice is to use the ranked view."""
        return ""

    def has_floor(self, scenario: Scenario) -> bool:
        """Return whether ``floor`` holds for this scenario."""
        return False

    def floor(self, task: Task, seeds: Sequence[int]) -> Floor:
        """Return, for each step of these episodes, a cost that no policy can beat."""
        raise ValueError("no floor is known for this problem")

    def bound(self, task: Task, seeds: range, linearised_by: Any, max_packets: float | None) -> BoundJobs:
        """Return jobs that each work out a mean cost that no policy can beat over a whole episode.

        With ``max_packets``, it is for the policies that send at most so many packets in a QI on average.
        """
        raise ValueError(self.bound_refusal)


def scoring_of(scenario: Any) -> Scoring:
    """Return the scoring of the problem that a ``Scenario`` or a mapping of parameters poses."""
    return shared_instance(problem_of(scenario).scoring)


def has_floor(task: Task) -> bool:
    """Return whether the floor holds for a task. A wrapper may change the model, and a real error has no floor."""
    if task.wrappers or not objective_of(task.scenario).follows_covariance:
        return False
    return scoring_of(task.scenario).has_floor(task.scenario)


def play_floor(env: Any, seeds: Sequence[int]) -> Played:
    """Return the floor of these episodes, in the form of an agent's recorded episodes."""
    task = Task.of(env)
    trace = blank_trace(len(seeds), task.steps, fill=0.0)
    trace["cost"], inexact = scoring_of(task.scenario).floor(task, seeds)
    return Played(trace, 0.0, inexact)
