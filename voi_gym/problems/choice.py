"""Which problem a scenario poses. This is the one place that lists them."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from ..model.objective import VIOLATION, ObjectiveKind
from ..tools.checks import choice
from .base import Problem
from .metrics import COMMON, Metric

if TYPE_CHECKING:
    from ..scenario.scenario import Scenario


@cache
def _problems() -> dict[str | None, Problem]:
    """By the parameter that poses each. A problem that builds on another comes after it, and so takes precedence.

    They build on the core, so they are imported only when it first asks.
    """
    from ..contention.problem import Contention
    from ..loops.problem import ControlLoops
    from ..tracking.problem import Tracking

    return {None: Tracking(), "plants": ControlLoops(), "priorities": Contention()}


def _parameters(scenario: "Scenario | Mapping[str, Any]") -> Mapping[str, Any]:
    return scenario if isinstance(scenario, Mapping) else vars(scenario)


def problem_of(scenario: "Scenario | Mapping[str, Any]") -> Problem:
    """For a scenario, for its parameters while it is being made, or for those that results record."""
    parameters = _parameters(scenario)
    posed = [problem for name, problem in _problems().items() if name is None or parameters.get(name)]
    return posed[-1]


def objective_of(scenario: "Scenario | Mapping[str, Any]") -> ObjectiveKind:
    """One that belongs to another problem is refused."""
    name = _parameters(scenario).get("objective", VIOLATION.name)  # the oldest results do not record it
    for objective in problem_of(scenario).objectives:
        if objective.name == name:
            return objective
    owner = _objective_owners()[check_objective("objective", name)]
    raise ValueError(f"objective={name!r} needs {owner.posed_by}, or choose another objective")


def _objective_owners() -> dict[str, Problem]:
    """By each objective's name, the first problem that has it."""
    owners: dict[str, Problem] = {}
    for problem in _problems().values():
        for objective in problem.objectives:
            owners.setdefault(objective.name, problem)
    return owners


def check_objective(name: str, value: Any) -> str:
    return str(choice(*_objective_owners())(name, value))


@cache
def all_metrics() -> tuple[Metric, ...]:
    """Those of all problems. Rows and files have the same keys whatever was played, so that they can be joined."""
    by_key = {metric.key: metric for metric in COMMON}
    for problem in _problems().values():
        for metric in problem.metrics:
            by_key.setdefault(metric.key, metric)
    return tuple(by_key.values())


def all_problems() -> tuple[Problem, ...]:
    return tuple(_problems().values())
