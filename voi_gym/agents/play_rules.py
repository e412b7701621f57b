"""What playing an episode needs from a problem: who decides, and what is measured."""

from collections.abc import Sequence
from typing import Any

from ..problems import problem_of, shared_instance, without_variants
from ..scenario.scenario import Scenario
from .driver import BaseDriver, CallConvention, Driver
from .metrics import COMMON, POWER, SENSORS, UNCERTAINTY, Metric


class PlayRules:
    """How a problem's episodes are played and measured. A leaderboard's ``Scoring`` extends this, and training uses it.

    Attributes:
        metrics: What is measured in each step, in the order of a table's columns.
        yardsticks: The names of the agents that others are compared with. The first is always played.
        planner: The name of the best agent that does not learn.
        discount: A discount factor with which a stock learner does well on the ranked view.
    """

    metrics: Sequence[Metric] = (SENSORS, POWER, UNCERTAINTY)
    yardsticks: Sequence[str] = ("voi", "optimum")
    planner: str = "myopic"
    discount = 0.9

    def agent_ids(self, scenario: Scenario) -> Sequence[str]:
        """Return the names of the agents if the environment has several, as PettingZoo's ``possible_agents`` does."""
        return ()

    def too_dear(self, yardstick: str, scenario: Scenario) -> bool:
        """Return whether a yardstick would take too long on this scenario to be played unless it is asked for."""
        return False

    def make_driver(self, agent: Any, env: Any, convention: CallConvention) -> BaseDriver:
        """Make what asks the agent for its actions on this environment."""
        return Driver(agent, env, convention)


def play_rules_of(scenario: Any) -> PlayRules:
    """Return the rules of the problem that a ``Scenario`` or a mapping of parameters poses."""
    return shared_instance(problem_of(scenario).scoring)


def all_play_rules() -> list[PlayRules]:
    """Return the rules of every registered problem."""
    return [shared_instance(problem.scoring) for problem in without_variants()]


def all_metrics() -> list[Metric]:
    """Return the metrics of all problems. Rows and files have all their keys, so that any two can be joined."""
    by_key = {metric.key: metric for metric in COMMON}
    for rules in all_play_rules():
        for metric in rules.metrics:
            by_key.setdefault(metric.key, metric)
    return list(by_key.values())
