"""The registry of problems, which ``catalog.py`` fills. A problem is a kind of scheduling task, such as tracking.

Each layer declares what it needs from a problem, and loads the problem's implementation from here on first use. So no
layer imports a problem, and an environment loads only the code of its own.
"""

from collections.abc import Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Problem(NamedTuple):
    """Where a problem implements each layer's interface. As in Gymnasium, an entry point is ``"module:name"``.

    Only the simulator has no default. The defaults suit targets that have links of their own, and use one in a QI.
    """

    name: str
    parameters: tuple[str, ...]  # a scenario that sets one of them poses this problem; the default problem has none
    simulator: str  # a subclass of engine.simulator.Simulator

    # Each of these is the default class, or a subclass of the interface that the default implements.
    rules: str = "voi_gym.scenario.rules:ParameterRules"
    model: str = "voi_gym.scenario.compile:plain_target_model"  # a function from a scenario to its TargetModel
    decoder: str = "voi_gym.engine.link_decoder:LinkDecoder"
    ranking: str | None = "voi_gym.views.links:LinkRanking"  # None if no single agent chooses the links
    set_rows: str | None = "voi_gym.views.links:LinkRows"  # None likewise
    turns: str | None = "voi_gym.views.link_turns:LinkTurns"  # None likewise
    processes: str | None = None  # a subclass of solving.processes.Processes, if each sensor has a state of its own
    scoring: str = "voi_gym.evaluation.scoring:Scoring"
    frame: str = "voi_gym.render.strip_frame:StripFrame"
    presentation: str = "voi_gym.report.presentation:Presentation"


PROBLEMS: list[Problem] = []


def register_problem(problem: Problem) -> None:
    """Add a problem. Where a scenario poses several, the one that was registered last takes precedence."""
    PROBLEMS.append(problem)


def without_variants() -> list[Problem]:
    """Return the first problem of each name. A later one is a variant of it, with the same objectives and agents."""
    first: dict[str, Problem] = {}
    for problem in PROBLEMS:
        first.setdefault(problem.name, problem)
    return list(first.values())


def parameters_of(scenario: Any) -> Mapping[str, Any]:
    """Return the parameters of a ``Scenario`` by name. A mapping of parameters is returned as it is."""
    return scenario if isinstance(scenario, Mapping) else vars(scenario)


def problem_of(scenario: Any) -> Problem:
    """Return the problem that a ``Scenario`` poses, or a mapping of parameters such as results record."""
    parameters = parameters_of(scenario)
    posed = [each for each in PROBLEMS if not each.parameters or any(map(parameters.get, each.parameters))]
    return posed[-1]


@cache
def load(entry_point: str) -> Any:
    """Import and return the class or function that an entry point names."""
    return resolve_name(entry_point)


@cache
def shared_instance(entry_point: str) -> Any:
    """Return the one instance of a class that holds no state and takes no arguments."""
    return load(entry_point)()
