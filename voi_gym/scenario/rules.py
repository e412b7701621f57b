"""What a scenario needs from its problem: the rules for its parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..model.objective import TRACE, VIOLATION, ObjectiveKind
from ..problems import PROBLEMS, parameters_of, problem_of, shared_instance, without_variants
from ..tools.checks import choice
from .contents import Contents, FileCache
from .defaults import Settings
from .kinds import SensorKind
from .site import derive_site

# The parameters that the shared model applies by itself: the task, the site, and the radio.
_OF_ALL_PROBLEMS = {
    *("num_targets", "max_connections", "required_variance", "objective", "power_weight", "watts_per_violation"),
    *("horizon", "interval", "overflow", "region_radius", "region_centre", "access_point", "layout_seed"),
    *("battery_energy", "carrier_frequency", "bandwidth", "rate", "noise_power_dbm", "rician_factor_db"),
    *("outage_probability", "path_loss_exponent", "power_model", "max_power", "min_power", "circuit_power"),
    *("blockage", "channel"),
}


class Ignored(NamedTuple):
    """Parameters that a scenario accepts, although they do not do there what a user would expect."""

    names: Sequence[str]
    reason: str  # it follows a parameter's name, as in "has no effect without a recording"


class ParameterRules:
    """A problem's defaults, checks and objectives. ``Scenario`` applies them while it is being made.

    Attributes:
        subject: What the problem's targets are called in messages, such as "tracked targets".
        posed_by: What a user gives to pose the problem. It completes "objective=… needs".
        objectives: The values that the parameter ``objective`` may take.
        checks: By a parameter's name, the check of a parameter whose values only this problem understands.
        unused: The parameters that make no sense for the problem.
    """

    subject = "targets"
    posed_by = "another problem"
    objectives: Sequence[ObjectiveKind] = (TRACE,)
    checks: Mapping[str, Any] = MappingProxyType({})
    unused: Collection[str] = ()

    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        """Set the parameters that the problem decides, and refuse those that contradict it. No file is read yet.

        By default, each link has a sensor of its own that reads the whole state, and the first objective is paid for.
        Any parameter is refused that neither poses the problem nor belongs to all problems.
        """
        problem = problem_of(settings)
        decided = {
            "num_sensors": link_count(settings),
            "sensor_kinds": (SensorKind("state", np.eye(len(settings["required_variance"])), variance=1.0),),
        }
        for name in given.keys() - _OF_ALL_PROBLEMS - set(problem.parameters):
            if settings[name] != decided.get(name, defaults[name]):
                raise ValueError(f"{name} makes no sense for the problem {problem.name!r}; leave it out")
        settings.update(decided, objective=given.get("objective", self.objectives[0].name))

    def derive(self, settings: Settings, files: FileCache, given: Collection[str]) -> Contents:
        """Read the scenario's files, fill in the automatic defaults, and return what the files hold."""
        derive_site(settings, sensors=None)
        return Contents(sensors=None, track=None, recording=None, files=files)

    def links_per_target(self, settings: Settings) -> int:
        """Return the number of links through which each target can be heard."""
        return 1

    def ignored(self, settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
        """Yield the parameters that a finished scenario ignores, except those of the radio, which all problems have."""
        return iter(())

    def has_negative_costs(self, settings: Mapping[str, Any]) -> bool:
        """Return whether a cost can be negative, in a scenario with these parameters or with this record."""
        return False

    def for_record(self, settings: Settings) -> Settings:
        """Return what results record in place of some parameters' values."""
        return {}

    def for_file(self, settings: Settings) -> Settings:
        """Return what a scenario file holds in place of some parameters' values."""
        return {}

    def heeds(self, objective: ObjectiveKind, settings: Mapping[str, Any]) -> bool:
        """Return whether asking for this objective would set it, in a scenario with these parameters."""
        return objective in self.objectives


def rules_of(scenario: Any) -> ParameterRules:
    """Return the rules of the problem that a ``Scenario`` or a mapping of parameters poses."""
    return shared_instance(problem_of(scenario).rules)


def _all_rules() -> Iterator[ParameterRules]:
    """Yield the rules of each problem. They are imported one by one, so a search that ends early imports no more."""
    return (shared_instance(problem.rules) for problem in without_variants())


def check_by_problem(name: str, value: Any) -> Any:
    """Check a parameter with the check that a problem has for it, and return the value in its stored form."""
    posed_first = sorted(PROBLEMS, key=lambda problem: name not in problem.parameters)  # so that no other is imported
    all_checks = (shared_instance(problem.rules).checks for problem in posed_first)
    check = next(checks[name] for checks in all_checks if name in checks)
    return check(name, value)


def _first_with_objective(value: Any) -> ParameterRules | None:
    for rules in _all_rules() if isinstance(value, str) else ():
        if any(objective.name == value for objective in rules.objectives):
            return rules
    return None


def check_objective(name: str, value: Any) -> str:
    """Return the value if it names an objective of any problem."""
    if _first_with_objective(value):
        return str(value)
    names = dict.fromkeys(objective.name for rules in _all_rules() for objective in rules.objectives)
    return str(choice(*names)(name, value))


def objective_of(scenario: Any) -> ObjectiveKind:
    """Return the objective of a ``Scenario`` or a mapping of parameters. That of another problem is refused."""
    name = parameters_of(scenario).get("objective", VIOLATION.name)  # the oldest results do not record it
    for objective in rules_of(scenario).objectives:
        if objective.name == name:
            return objective
    owner = _first_with_objective(check_objective("objective", name))
    assert owner is not None
    raise ValueError(f"objective={name!r} needs {owner.posed_by}, or choose another objective")


def has_negative_costs(scenario: Any) -> bool:
    """Return whether a ``Scenario`` or its record has negative costs. Ratios of its costs then mean nothing."""
    return rules_of(scenario).has_negative_costs(parameters_of(scenario))


def check_has_requirements(scenario: Any, needed_by: str) -> None:
    """Refuse a scenario in which nothing counts as a violation. ``needed_by`` names what counts violations."""
    objective = objective_of(scenario)
    if objective.has_requirements:
        return
    if rules_of(scenario).heeds(VIOLATION, parameters_of(scenario)):
        fix = f"use objective={VIOLATION.name!r}, with the limits as required_variance"
    else:
        fix = "no other objective applies here, so keep to the cost, in which packets can have a price"
    raise ValueError(
        f"{needed_by} counts the violations of requirements, and the objective {objective.name!r} has none; {fix}"
    )


def link_count(settings: Settings) -> int:
    """Return the number of links of all targets together, which is the length of an action."""
    return settings["num_targets"] * rules_of(settings).links_per_target(settings)
